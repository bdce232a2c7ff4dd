"""A u-PE's PE, and a PE with IP circuits, through the death of the controller."""

import re
import subprocess

from bmv2_env.demo import topology_of
from bmv2_env.demo.headers import BROADCAST, IPV4, ethertype
from bmv2_env.lab.capture import Capture
from bmv2_env.lab.stream import Stream
from tests.lab.networks.demo_labs import crash_and_restart, running
from tests.lab.networks.support import lossless, show
from tests.support.waiting import wait_until


def test_a_restarted_pe_goes_on_switching_and_flooding_for_its_u_pes():
    with (
        running(topology_of("u-pe")) as lab,
        Stream(lab, "red2", "red3") as switched,
        Stream(lab, "blue1", "blue4") as hybrid,
        lossless(switched, hybrid),
    ):
        crash_and_restart(lab, "pe1", switched.wait_for_flow)


def test_a_restarted_pe_keeps_its_ip_circuits_and_the_macs_of_their_ces(tmp_path):
    log = tmp_path / "ping"

    def replies():
        return [int(number) for number in re.findall(r"icmp_seq=(\d+) ttl", log.read_text())]

    def wait_for_replies():
        count = len(replies())
        wait_until(lambda: len(replies()) > count + 2, "more replies")

    with running(topology_of("ip-interworking")) as lab, log.open("w") as output:
        # Red's CE never speaks again, so its MAC can only be remembered.
        lab.run("red1", "ping", "-c1", "-w10", "10.0.0.2").check_returncode()
        command = lab.command("blue1", ["ping", "-n", "-i", "0.05", "10.0.0.2"])
        with subprocess.Popen(command, stdout=output) as ping:
            try:
                wait_until(lambda: show(lab, "pe1", "summary")["pseudowires_up"] == 2, "both CEs")
                wait_for_replies()
                macs, first = show(lab, "pe1", "macs"), replies()[-1]
                with Capture(lab, "blue1") as circuit:
                    crash_and_restart(lab, "pe1", wait_for_replies)
                    wait_for_replies()
                due = set(range(first, replies()[-1]))
                wait_until(lambda: due <= set(replies()), "every reply")
            finally:
                ping.kill()
        assert show(lab, "pe1", "macs") == macs
    addressed = {frame.data[:6] for frame in circuit.frames if ethertype(frame.data) == IPV4}
    assert addressed
    assert BROADCAST not in addressed
