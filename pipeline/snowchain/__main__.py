from snowchain.cli import main

main()
