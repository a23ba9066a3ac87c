"""A driver's parsed fix reaches the node."""

import pytest
from support.driver_reports import report_of
from support.oracles import require_module
from support.ros_node import start
from support.ubx_logs import real_log

from doppler_nav.inputs.driver_messages import UBLOX_DGNSS
from doppler_nav.inputs.ubx import NAV_PVT, RAWX, Framer, decode_nav_pvt, frame
from doppler_nav.ros.endpoints import fill


def test_ublox_dgnss_s_rtk_fix_is_the_receiver_s_fix(peer, data):
    if not hasattr(require_module("ublox_ubx_msgs.msg"), "UBXNavPVT"):
        pytest.skip("this ublox_ubx_msgs has no UBXNavPVT")
    frames = Framer().feed(real_log(data, "boulder-walk-rtk")[:20_000])
    epochs, fixes = ([one for one in frames if one.kind == kind] for kind in (RAWX, NAV_PVT))
    topic, fields = report_of(UBLOX_DGNSS, fixes[0])
    heard, publisher = [], peer.publisher(topic.type_name, topic.name)
    peer.listen("sensor_msgs/msg/NavSatFix", "doppler_nav/receiver_fix", heard.append)
    _, driver = start(peer, "ublox_dgnss")
    peer.wait_until(publisher.get_subscription_count)
    driver.send(frame(*epochs[0]))
    publisher.publish(fill(publisher.msg_type(), fields))
    driver.send(frame(*epochs[1]))
    peer.wait_until(lambda: heard)
    assert heard[0].latitude == decode_nav_pvt(fixes[0].payload).lat_deg
