"""A line's history, made once by the real services on a simulated bench."""

from contextlib import contextmanager

from tests.support.line import SimulatedLine, recipe_text
from triax.messages.commands import ConfirmVoids, Describe, VoidResult
from triax.storage.locks import exclusive_lock

HOSTILE = '=cmd|"<b>Žluťoučký</b>" ../../č.1 &amp;'
REASON = "Špatně utažená matice,\n=1+1 <i>příliš</i> volná"
SMALL = ("samples=2", "repeats=2")


def make(folder):
    """Gives a data folder with the batches GOOD, HOSTILE (held, with a void), WIRE and OPEN."""
    with SimulatedLine(folder, site="Plzeň") as line:
        bench, small = line.bench, recipe_text(*SMALL)
        bench.calibrate(small)
        bench.check(renew=True)
        for sample in (1, 2):
            bench.measure("GOOD", sample, small)
        bench.start(HOSTILE, 1, small)
        slipped = bench.sweep(2, 1, leak_db=25).result
        void = {"measurement_id": slipped.measurement_id, "reason": REASON, "supervisor": True}
        line.ask(VoidResult, **void)
        line.ask(ConfirmVoids, batch=HOSTILE, reason="seen", by="QE")
        bench.link.ask(Describe)
        while bench.view.phase == "ready":
            bench.sweep(2, 1)
        bench.press()
        bench.start(HOSTILE, 2, small)
        bench.hands.mount(2, 2)
        bench.hands.unplug(1)
        assert bench.press().result.judgement.verdict == "invalid"
        bench.sweep(2, 2)
        bench.sweep(2, 2, leak_db=20)
        bench.press()
        bench.measure("OPEN", 1, small)
        limit = 'limit={name="wire", bands=[{start_hz=1e6, stop_hz=1e8, limit_ohm=0.5}]}'
        wire = recipe_text("samples=1", "repeats=2", limit, name="line-injection")
        bench.calibrate(wire)
        bench.measure("WIRE", 1, wire, check=False)
        line.archive().database.close()
    return line.settings.data_dir


@contextmanager
def held_by(line):
    """Makes a line on threads look to commands as `triax up` would. Gives its settings file."""
    folder = line.settings.data_dir
    (folder / "triax.toml").write_text(
        f'data_dir = "."\n[bus]\naddress = "{line.settings.bus.address}"\n'
    )
    with exclusive_lock(folder, "line"):
        yield folder / "triax.toml"
