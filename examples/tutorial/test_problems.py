from facilities import Facilities

import lbmc


def test_facilities():
    lbmc.check_problem(Facilities(sites=3, towns=4))
