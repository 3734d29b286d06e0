from tests.support.line import SimulatedLine, recipe_text, running
from tests.support.waiting import wait_for
from triax.messages.commands import Abort
from triax.messages.measuring import ReferenceStored
from triax_services.demo.guest_bench import GuestBench
from triax_services.simulator.bench_control import BenchControl


class WatchedHands(BenchControl):
    mounted = 0

    def mount(self, *arguments, **how):
        super().mount(*arguments, **how)
        self.mounted += 1


def test_the_first_sample_becomes_the_reference_and_a_samples_name_chooses_its_mishap(tmp_path):
    with SimulatedLine(tmp_path) as line:
        bench, hands = line.bench, WatchedHands(line.simulators["bench-1"].port)
        bench.calibrate()
        guest = GuestBench(line.settings, "bench-1", hands)
        guest._line.connect(30)

        def first_judgement(sample):
            before = hands.mounted
            bench.start(sample, sample, recipe_text("samples=1", "repeats=1"))
            wait_for(lambda: hands.mounted > before)
            judgement = bench.press().result.judgement
            if judgement.verdict == "invalid":
                bench.link.ask(Abort)
            with line.archive() as archive:
                wait_for(lambda: archive.count(ReferenceStored))
            return judgement.verdict, judgement.reseat is not None

        with running(guest):
            assert first_judgement("ordinary") == ("pass", False)
            assert first_judgement("sagging") == ("pass", True)
            assert first_judgement("loose")[1]
            assert first_judgement("leaky")[0] == "fail"
            assert first_judgement("attenuator")[0] == "invalid"
            assert first_judgement("unplugged")[0] == "invalid"
