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
