import pytest


@pytest.fixture(params=["Paclitaxel-v0", "PaclitaxelShift-v0", "PaclitaxelWeekly-v0"])
def env_id(request):
    return request.param
