import json
import subprocess
import sys
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from pathlib import Path, PurePosixPath

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ingest.errors import ProductError
from ingest.missions.avnir import MISSION, image
from ingest.model import whole
from ingest.samples.avnir import VARIANTS, write_small
from ingest.samples.avnir.sample import GAINS, TOKYO, Sample
from tests.support.avnir import patch, patch_leaders, read, read_folder, reals, split, write_noise

BIL = Sample(interleaving="BIL", shape=(30, 203))
LINE = 32 + 208 + 268
"""The length of each record of BIL's image file."""


def native(scene):
    return {variable.name: whole(variable.pixels) for variable in scene.datasets[0].root.variables}


def pixels(scene):
    return np.stack([whole(layer.variable.pixels) for layer in scene.layers])


def test_a_corrected_scene(tmp_path):
    write_noise(tmp_path, Sample(datum=TOKYO))
    scene = read_folder(tmp_path)
    assert (scene.collection, scene.id) == ("avnir-l1b2", "AVMAD1+1387+354_10252014127350_1B2")
    assert scene.acquired == datetime(1997, 4, 26, 1, 41, 27, 350_000, UTC)
    assert scene.produced == datetime(1997, 5, 5, 4, 41, 27, 250_000, UTC)
    assert (scene.period, scene.datasets, scene.warnings) == (None, (), ())
    assert [layer.key for layer in scene.preview] == ["B3", "B2", "B1"]
    assert scene.properties == {
        "platform": "adeos",
        "instruments": ["avnir"],
        "mission": "adeos",
        "gsd": 16,
        "processing:level": "L1B2",
        "processing:facility": "EOC-ADEOSDPS",
        "processing:version": "3 B",
        "sat:platform_international_designator": "1996-046A",
        "sat:orbit_state": "descending",
        "sat:absolute_orbit": 3597,
        "view:sun_elevation": 63,
        "view:sun_azimuth": 142,
        "view:incidence_angle": 5.1,
        "view:off_nadir": 4.5,
        "avnir:product_id": "AVMAD1+1387+354",
        "avnir:scene_id": "10252014127350",
        "avnir:production_id": "0252014127-001-01-BSQ",
        "avnir:mode": "multispectral",
        "avnir:bits": 8,
        "avnir:compression": "fixed length",
        "avnir:pointing_angle": -4.5,
        "avnir:incidence_side": "left",
        "avnir:projection": "UTM",
        "avnir:resampling": "cubic convolution",
        "avnir:options": "G",
        "avnir:orientation_angle": 0,
        "avnir:ellipsoid": "BESSEL",
        "avnir:datum": "TOKYO",
    }
    band = scene.layers[1].variable.bands[0]
    assert (band.common_name, band.wavelength, band.bandwidth) == ("green", 0.56, 0.08)
    assert band.fields == {"avnir:gain_setting": "high", "avnir:exposure": 0.9}


def test_an_uncorrected_scene_has_its_place_in_the_reference_system(tmp_path):
    write_noise(tmp_path, Sample("1B1", "AVP", heading=350))
    scene = read_folder(tmp_path)
    names = ("avnir:path", "avnir:frame", "avnir:scene_shift", "sat:orbit_state", "gsd")
    assert [scene.properties[name] for name in names] == [71, 286, 1, "ascending", 8]
    assert scene.layers[0].variable.bands[0].fields == {"avnir:gain_setting": "high", "avnir:exposure": 0.6}


def test_metadata_holds_every_record(tmp_path):
    write_noise(tmp_path, Sample(sensor="AVC"))
    metadata = json.loads(json.dumps(read_folder(tmp_path).metadata, allow_nan=False))
    assert len(metadata["volume_directory"]["file_pointers"]) == 9
    files = metadata["files"][2]
    leader = files["leader"]
    assert leader["scene_header"]["upper_ticks"][0] == {"position": 200, "label": "E138-45N035-27.125"}
    assert (len(leader["ephemeris"]["orbit"]), len(leader["ephemeris"]["attitude"])) == (28, 14)
    assert leader["ephemeris"]["orbit"][14] == {
        "time": "970426014127350",
        "position": [-7175, 0, 0],
        "velocity": [0, 0, 7.45],
    }
    assert [record["major_frames"][0][:6] for record in leader["telemetry"]] == ["00060c", "00070e"]
    (band,) = files["image"]["bands"]
    dummies = sum(band["left_dummy"]) + sum(band["right_dummy"])
    assert (band["band_number"], sum(files["trailer"]["records"][0]["histogram"])) == (4, 44 * 61 - dummies)


@pytest.mark.parametrize("sample", VARIANTS)
def test_gains_apply_to_calibrated_unmerged_bands_only(tmp_path, sample):
    write_noise(tmp_path, sample)
    for number, layer in zip(sample.bands, read_folder(tmp_path).layers, strict=True):
        band = layer.variable.bands[0]
        is_calibrated = sample.level != "1A" and sample.sensor != "AVC"
        assert (band.scale, band.offset) == (GAINS[number] if is_calibrated else (None, None))
        assert (band.unit is not None, band.saturation) == (is_calibrated, {7: 254, 8: 255}[sample.bits])


def test_blank_fields_are_absent(tmp_path):
    written = write_noise(tmp_path, BIL)
    patch_leaders(written, "header", 277, " " * 32)
    patch_leaders(written, "header", 341, " " * 49)
    patch_leaders(written, "header", 453, " " * 14)
    patch_leaders(written, "radiometric", 2703, " " * 16)
    scene = read_folder(tmp_path)
    assert not [
        name for name in scene.properties if name.startswith(("view:", "eo:", "sat:orbit", "sat:abs"))
    ]
    assert scene.layers[0].variable.bands[0].scale is None
    assert scene.warnings == ("The leader gives no usable gain and offset for B1.",)


@given(
    st.data(), st.sampled_from(VARIANTS), st.integers(2, 30), st.integers(2, 220), st.sampled_from([0, 255])
)
def test_any_window_of_any_size_is_the_source(
    tmp_path_factory, monkeypatch, data, sample, lines, width, dummy
):
    monkeypatch.setattr(image, "_STRIP_BYTES", 3000)
    folder = tmp_path_factory.mktemp("volume")
    written = write_noise(folder, replace(sample, shape=(lines, width), dummy_value=dummy))
    scene = read_folder(folder)
    window = tuple(slice(*sorted(data.draw(st.integers(0, side)) for _ in "ab")) for side in (lines, width))
    for layer, source in zip(scene.layers, written.pixels, strict=True):
        assert np.array_equal(layer.variable.pixels[window], np.where(written.is_dummy, 0, source)[window])
    assert scene.warnings == ()


def test_masked_values_and_padding_are_kept_in_the_native_asset(tmp_path):
    written = write_noise(tmp_path, replace(BIL, dummy_value=77))
    patch(written.files["IMGY"], LINE + 32 + 204, b"\x09")
    scene = read_folder(tmp_path)
    assert not pixels(scene)[:, written.is_dummy].any()
    assert np.array_equal(native(scene)["B2"], written.pixels[1])
    assert native(scene)["B1_border"][0].tolist() == [9, 0, 0, 0, 0]


@pytest.mark.parametrize("counts_border", [True, False])
def test_right_dummies_may_count_the_border_or_not(tmp_path, counts_border):
    written = write_noise(tmp_path, Sample("1B1", "AVP", shape=BIL.shape))
    source = written.pixels.copy()
    source[..., -6:] = 0
    for line in range(1, 31):
        patch(written.files["IMGYP"], line * LINE + 29, (11 if counts_border else 6).to_bytes(4, "big"))
        patch(written.files["IMGYP"], line * LINE + 33 + 197, b"\xff" * 11)
    assert np.array_equal(pixels(read_folder(tmp_path)), source)


@pytest.mark.parametrize("numbers", [(1, 2, 4), (1, 2, 3), (0, 1, 2), (0, 0, 0)])
def test_merged_bil_lines_give_band_numbers_or_places(tmp_path, numbers):
    written = write_noise(tmp_path, replace(BIL, sensor="AVC"))
    for record in range(90):
        patch(written.files["IMGY"], (record + 1) * LINE + 17, numbers[record % 3].to_bytes(4, "big"))
    scene = read_folder(tmp_path)
    assert [layer.key for layer in scene.preview] == ["B4", "B2", "B1"]
    assert np.array_equal(pixels(scene), written.pixels)


def test_bands_whose_leaders_differ_keep_their_own_place(tmp_path):
    sample = Sample("1A")
    written = write_noise(tmp_path / "volume", sample)
    moved = write_noise(tmp_path / "moved", replace(sample, centre=(138.7005, 35.4)))
    written.files["LEAD3"].write_bytes(moved.files["LEAD3"].read_bytes())
    scene = read_folder(tmp_path / "volume")
    longitudes = [layer.geometry.locate(21.5, 30)[0] for layer in scene.layers]
    assert longitudes == pytest.approx([138.7, 138.7, 138.7005, 138.7], abs=1e-7)
    assert list(scene.datasets[0].root.children) == ["B1", "B2", "B3", "B4"]


@given(
    st.sampled_from(["1A", "1B2"]),
    st.dates(datetime(1996, 8, 18).date(), datetime(1997, 6, 30).date()),
    st.integers(-40, 40) | st.integers(0, 86_399_999),
)
@settings(max_examples=25)
def test_times_hold_across_midnight(tmp_path_factory, level, day, milliseconds):
    folder = tmp_path_factory.mktemp("volume")
    time = datetime(day.year, day.month, day.day) + timedelta(milliseconds=milliseconds)
    write_noise(folder, Sample(level, "AVP", shape=(101, 9), time=time))
    scene, half = read_folder(folder), timedelta(milliseconds=60)
    assert scene.acquired == time.replace(tzinfo=UTC)
    if level == "1A":
        assert scene.period == (scene.acquired - half, scene.acquired + half)
        assert native(scene)["line_time"][0, 0] == np.datetime64(time - half)


def test_a_leap_second_is_accepted(tmp_path):
    patch_leaders(write_noise(tmp_path, Sample("1A", "AVP")), "header", 117, "19970630235960500")
    scene = read_folder(tmp_path)
    assert scene.acquired == datetime(1997, 7, 1, 0, 0, 0, 500_000, UTC)
    assert scene.period is None
    assert scene.warnings[0].startswith("The product's dates disagree")
    assert scene.warnings[1:] == ("44 line times are more than a minute from the scene's centre time.",)


def test_a_changed_pixel_fails_the_histogram(tmp_path):
    patch(write_noise(tmp_path, BIL).files["IMGY"], 2 * LINE + 100, b"\0")
    histogram, zeros = read_folder(tmp_path).warnings
    assert histogram.startswith("Band 2 does not match the histogram")
    assert zeros.startswith("B2 has 1 pixels of 0")


def test_an_id_never_becomes_a_path(tmp_path):
    patch_leaders(write_noise(tmp_path, BIL), "header", 21, "../AD1 0123/045")
    assert read_folder(tmp_path).id == "___AD1_0123_045_10252014127350_1B2"


@pytest.mark.parametrize(
    ("file", "first", "value", "cause"),
    [
        ("IMGY", 237, "99999999", "beyond the limit"),
        ("IMGY", 237, "      -1", "declares 4 bands of -1 lines"),
        ("IMGY", 237, "      29", "number of records does not suit"),
        ("IMGY", 249, "     209", "do not fit its records"),
        ("IMGY", 249, "     202", "describes 30 of 203"),
        ("IMGY", 217, "  16", "not single bytes"),
        ("IMGY", 281, "  20", "20 bytes before"),
        ("IMGY", 5 * LINE + 5, b"\0", "record 6 is not an image record"),
        ("IMGY", 5 * LINE + 12, b"\0", "record 6 has another length"),
        ("IMGY", 5 * LINE + 16, b"\x09", "record 6 has a line number out of sequence"),
        ("IMGY", 5 * LINE + 20, b"\x02", "record 6 has a band number out of sequence"),
        ("IMGY", 5 * LINE + 25, b"\x01", "record 6 has more dummy pixels"),
        ("LEAD", 4680 + 197, " " * 16, "scene id is blank"),
        ("LEAD", 4680 + 401, "31Apr97", "no time can be read"),
        ("LEAD", 4680 + 447, "12  ", "do not suit"),
        ("LEAD", 4680 + 213, reals(-35.4), "miss its scene centre"),
        ("VOL", 720 + 21, "AD1 AVM2LEADBIL", "lists the leader file twice"),
    ],
)
def test_damage_is_named(tmp_path, file, first, value, cause):
    patch(write_noise(tmp_path, BIL).files[file], first, value)
    with pytest.raises(ProductError, match=cause):
        read_folder(tmp_path)


@pytest.mark.parametrize(
    ("file", "lost"),
    [("IMGY", 1), ("IMGY", LINE), ("LEAD", 1), ("LEAD", 4680), ("TRAI", 4680), ("VOL", 360), ("VOL", 100)],
)
def test_a_file_that_is_cut_short_fails(tmp_path, file, lost):
    path = write_noise(tmp_path, BIL).files[file]
    path.write_bytes(path.read_bytes()[:-lost])
    with pytest.raises(ProductError, match=f"{file}.dat: .*truncated"):
        read_folder(tmp_path)


@given(st.data(), st.integers(0, len(VARIANTS) - 1))
@settings(max_examples=200)
def test_any_damage_gives_a_scene_on_earth_or_a_product_error(tmp_path_factory, data, number):
    folder = tmp_path_factory.mktemp("volume")
    files = write_noise(folder, replace(VARIANTS[number], interleaving="BIL", shape=(6, 9))).files
    spans = [
        ("VOL", 1, 1800),
        ("IMGY", 1, 900),
        ("LEAD", 4681, 6200),
        ("LEAD", 9361, 10_700),
        ("TRAI", 1, 200),
    ]
    name, first, last = data.draw(st.sampled_from(spans))
    value = data.draw(st.binary(min_size=1, max_size=3) | st.text("0123456789 -.D", min_size=1, max_size=16))
    patch(files[name], data.draw(st.integers(first, last)), value)
    for product in split(folder):
        with suppress(ProductError):
            scene = read(product)
            assert (np.abs(scene.corners) <= (180, 90)).all()
            assert pixels(scene).shape[1:] == (6, 9)
            json.dumps([scene.metadata, scene.properties], allow_nan=False)


def test_files_are_known_by_content_alone(tmp_path):
    name = PurePosixPath("anything")
    heads = {role: path.read_bytes()[:8192] for role, path in write_noise(tmp_path, BIL).files.items()}
    claims = {role: MISSION.sniff(name, head) for role, head in heads.items()}
    assert [role for role, claim in claims.items() if not claim.is_certain] == ["NULL"]
    for other in (b"", b"II*\0" * 99, heads["IMGY"].replace(b"AD1 AVM", b"AL AV2A"), heads["LEAD"][4680:]):
        assert MISSION.sniff(name, other) is None
    assert MISSION.sniff(name, heads["VOL"].replace(b"AD1 AVM", b"AD1 OCT")) is None


def test_recognition_loads_no_numerical_library():
    code = "import sys, ingest.missions.avnir; print(sorted({'numpy', 'pyproj'} & set(sys.modules)))"
    assert (
        subprocess.check_output([sys.executable, "-c", code], cwd=Path(__file__).parents[4]).strip() == b"[]"
    )


def test_small_samples_have_distinct_ids_within_the_mission(tmp_path):
    numbers = (*range(14), 100_000)
    assert all("IMGY" in write_small(tmp_path, number)[0].name for number in numbers)
    scenes = [read(product) for product in split(tmp_path)]
    assert len({scene.id for scene in scenes}) == len(numbers)
    assert max(scene.acquired for scene in scenes) < datetime(1997, 6, 30, tzinfo=UTC)
