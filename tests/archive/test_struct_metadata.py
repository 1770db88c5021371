"""The text in which HDF-EOS files state their grids."""

from contextlib import suppress

import pyproj
import pytest
from hypothesis import given
from hypothesis import strategies as st

from producers import struct_metadata, tile_corners
from snowchain.archive.readers.eos import parse_struct_metadata

SHAPES = st.tuples(st.integers(1, 9000), st.integers(1, 9000))
TEXT = struct_metadata((2400, 2400), tile_corners(9, 5))


def corners_of(grid):
    step, (height, width) = grid.transform, grid.shape
    return step.c, step.f, step.c + width * step.a, step.f + height * step.e


@given(
    SHAPES,
    st.builds(tile_corners, st.integers(0, 35), st.integers(0, 17)),
    st.sampled_from(["GCTP_SNSOID", "HE5_GCTP_SNSOID"]),
    st.sampled_from([("=", " = "), ("\n", "\r\n"), (",", ", "), ("END\n", "END\n\0\0\0")]),
)
def test_a_tile_comes_back(shape, corners, projection, respelling):
    (grid,) = parse_struct_metadata(
        struct_metadata(shape, corners, projection).replace(*respelling)
    )
    assert grid.shape == shape
    assert corners_of(grid) == pytest.approx(corners, abs=1e-5)
    sphere = pyproj.CRS(grid.crs).ellipsoid
    assert sphere.semi_major_metre == sphere.semi_minor_metre == 6371007.181


@given(SHAPES, st.integers(1, 89), st.integers(0, 59), st.integers(0, 59))
def test_degrees_are_packed_with_minutes_and_seconds(shape, degrees, minutes, seconds):
    packed, angle = (
        float(f"{degrees}{minutes:03}{seconds:03}"),
        degrees + minutes / 60 + seconds / 3600,
    )
    (grid,) = parse_struct_metadata(struct_metadata(shape, (-packed, packed, 0, 0), "GCTP_GEO"))
    assert corners_of(grid) == pytest.approx((-angle, angle, 0, 0), abs=1e-9)


@given(st.integers(0, len(TEXT)), st.integers(0, 40), st.text(max_size=8))
def test_damaged_text_gives_a_grid_or_a_value_error(at, lost, added):
    with suppress(ValueError):
        for grid in parse_struct_metadata(TEXT[:at] + added + TEXT[at + lost :]):
            assert min(grid.shape) >= 1
            assert grid.transform.determinant


def test_a_reprojected_subset_keeps_its_meridian_or_zone():
    (moved,) = parse_struct_metadata(TEXT.replace("181000,0,0,0,0,", "181000,0,0,0,52030000,"))
    assert pyproj.Proj(moved.crs)(52.5, 30)[0] == pytest.approx(0, abs=1e-6)
    (south,) = parse_struct_metadata(TEXT.replace("GCTP_SNSOID", "GCTP_UTM\nZoneCode=-19"))
    assert pyproj.CRS(south.crs).to_epsg() == 32719


def test_a_swath_has_no_grid():
    assert parse_struct_metadata("GROUP=SwathStructure\n\tGROUP=SWATH_1\nEND") == []
