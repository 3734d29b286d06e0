"""Alerts on what the plant's files say: changed products, and equipment that falls due."""

from collections.abc import Iterator

from triax.archive.products import products
from triax.messages.batches import BatchOpened
from triax.messages.products import ProductRevised
from triax.production.equipment import WARNED_AHEAD_S, equipment_at
from triax.views.product import Product
from triax_services.alerter.ledger import Content, Ended, Finding, Stands
from triax_services.alerter.reading import Look

_FILES_READ_EVERY_S = 20.0
_DIFFERENCES_NAMED = 5


def revisions(look: Look) -> Iterator[Finding]:
    if not (look.is_timed or any(look.news(BatchOpened, ProductRevised))):
        return
    look.again_at(look.now_s + _FILES_READ_EVERY_S)
    ended = set(look.standing.causes("revision"))
    for product in products(look.archive, look.settings):
        if product.waiting or (product.problem and product.revision):
            ended.discard(product.product)
            yield Stands("revision", product.product, _about(product), look.now_s, "reword")
    yield from (Ended("revision", cause) for cause in ended)


def equipment(look: Look) -> Iterator[Finding]:
    if not look.is_timed:
        return
    ended = set(look.standing.causes("equipment"))
    for station in (each.name for each in look.settings.stations):
        for piece in equipment_at(look.settings, station):
            cause, until_s = f"{station}/{piece.title}/{piece.due}", piece.until_s
            if until_s is None or not look.has_come(until_s - WARNED_AHEAD_S, "equipment", cause):
                continue
            ended.discard(cause)
            ends = "has ended" if look.has_come(until_s, "equipment", cause) else "ends"
            content = Content(
                title=f"The certificate of the {piece.title} at {station} {ends} on {piece.due}",
                text=f"What {station} measures after that day needs a supervisor's decision. "
                "Enter the new certificate in the settings, and restart the line.",
                page=f"/station/{station}",
                station=station,
            )
            yield Stands("equipment", cause, content, look.now_s, "notify")
    yield from (Ended("equipment", cause) for cause in ended)


def _about(product: Product) -> Content:
    name, waiting = product.product, product.waiting
    title, text = f"The recipe of {name} cannot be read", product.problem
    if waiting:
        named = waiting.differences[:_DIFFERENCES_NAMED]
        title = f"A change of {name} waits for approval"
        text = "Changed: " + "; ".join(f"{one.key}: {one.before} → {one.after}" for one in named)
    meanwhile = (
        f"Revision {product.revision} stays in use" if product.revision else "It is not used"
    )
    return Content(title=title, text=f"{text}. {meanwhile}.", page="/products", product=name)
