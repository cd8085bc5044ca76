# SPDX-License-Identifier: GPL-2.0-or-later
def test_an_unknown_command_lists_the_valid_ones(mimoctl, mimoemu):
    assert "status" in mimoctl("stats", status=2).stderr
    assert "convert" in mimoctl("csi", "konvert", status=2).stderr
    assert "serve" in mimoemu("srve", status=2).stderr
