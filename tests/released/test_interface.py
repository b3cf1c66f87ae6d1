"""What a release offered still works. Add a folder for a new release; never rewrite one."""

import json
import pickle
import zipfile

import pytest
import yaml
from released import command_flags, config_keys, python_interface, result_contents, workflow_calls
from released.python_interface import find
from released.records import RELEASES, interface_of
from snakemake.utils import update_config
from support import ROOT, TESTS

import cpkit
from cpkit.cli.arguments import build_parser
from cpkit.io.store import FORMAT_VERSIONS
from cpkit.study.config import check_config, read_schema

SCHEMA = ROOT / "workflow/schemas/config.schema.yaml"
each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)
STORED = [
    pytest.param(release, name, id=f"{release.name}-{name}")
    for release in RELEASES
    for name in zipfile.Path(release / "results.zip").root.namelist()
    if not name.endswith(".json")
]


@each_release
@pytest.mark.parametrize("part", ["names", "results"])
def test_names_signatures_and_members(release, part):
    held = interface_of(release)[part].items()
    assert not [b for name, old in held for b in python_interface.breaks(name, old, find(name))]


@each_release
def test_public_names_stay_listed(release):
    assert not set(interface_of(release)["names"]) - set(python_interface.public_names())


@each_release
def test_flags(release):
    today = command_flags.describe(build_parser())
    assert not list(command_flags.breaks(interface_of(release)["flags"], today))


@each_release
def test_config_keys_and_values(release):
    today = config_keys.describe(read_schema(SCHEMA))
    assert not list(config_keys.breaks(interface_of(release)["config"], today))


@each_release
@pytest.mark.parametrize("scale", ["config", "laptop", "paper"])
def test_the_released_configs_pass_todays_schema(release, scale):
    config = {}
    with zipfile.ZipFile(release / "init.zip") as folder:
        for name in ("config", scale):
            update_config(config, yaml.safe_load(folder.read(f"config/{name}.yaml")))
    assert check_config(config, SCHEMA)["published"]["studies"]


@each_release
def test_what_a_released_folder_imports_exists_and_accepts_its_calls(release):
    assert not list(workflow_calls.breaks(interface_of(release)["calls"]))


@each_release
def test_the_classes_in_pickles_keep_their_module_paths(release):
    assert not [name for name in interface_of(release)["pickled"] if find(name) is None]


@pytest.mark.parametrize(("release", "name"), STORED)
def test_a_stored_or_pickled_result_opens_whole(release, name, tmp_path):
    with zipfile.ZipFile(release / "results.zip") as archive:
        held = json.loads(archive.read(f"{name}.json"))
        if name.endswith(".nc"):
            result = cpkit.load(archive.extract(name, tmp_path))
        else:
            result = pickle.loads(archive.read(name))
    assert not list(result_contents.breaks(held, result))
    if hasattr(result, "save"):
        result.save(tmp_path / "again.nc")
        assert repr(cpkit.load(tmp_path / "again.nc")) == repr(result)


@each_release
def test_every_kind_of_stored_file_is_still_known_and_has_its_example(release):
    for content, version in interface_of(release)["formats"].items():
        assert FORMAT_VERSIONS.get(content, 0) >= version
        assert (TESTS / f"formats/{content}-{version}.nc").is_file()
