from deepo_ros.nodes.runtime.notices import Notices


def test_a_recurring_fault_is_logged_once_and_hides_no_other():
    log = []
    notices = Notices(log.append)
    for size in range(3, 100):
        notices.warn(f"imu1: data has {size} values")
    notices.warn("imu1: data[0] is nan")
    notices.warn("imu2: data[0] is nan")
    assert log == ["imu1: data has 3 values", "imu1: data[0] is nan", "imu2: data[0] is nan"]
    assert notices.current() == ["imu1: data has 99 values", *log[1:]]


def test_a_lasting_fault_is_logged_ever_less_often_and_a_returning_one_at_once():
    log, now = [], [0]
    notices = Notices(lambda text: log.append(now[0]), lambda: now[0])
    for now[0] in [*range(100), 130]:
        notices.warn("slow")
        assert notices.current() == ["slow"]
    assert log == [0, 5, 15, 35, 75, 130]
