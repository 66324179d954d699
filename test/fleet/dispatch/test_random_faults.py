import pytest
from fault_drive import Drive


@pytest.mark.parametrize("batch", range(12))
def test_no_fault_sequence_ends_in_a_wrong_move_a_lost_load_or_an_unsorted_floor(batch):
    for seed in range(25 * batch, 25 * (batch + 1)):
        drive = Drive(seed)
        drive.run()
        assert drive.settled(), f"seed {seed}"
