"""What the search offers once a setting has failed."""

from sddpc_ros.training.draft import draft
from sddpc_ros.training.search import SettingSearch


def test_no_setting_comes_twice_and_a_failure_raises_the_move_weight(controller):
    stored = controller.stored
    search = SettingSearch([draft(stored.problem, stored.identified, stored.design.covered, 0)], 0)
    first = search.winner()
    other = search.successor(first, gentler_by=0)
    gentler = search.successor(other, gentler_by=4)
    assert len({first.setting, other.setting, gentler.setting}) == 3
    assert gentler.setting.move_weight >= 4 * other.setting.move_weight
