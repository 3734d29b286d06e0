"""The report's section on how levels and margins are derived."""

from collections.abc import Iterator

from triax_services.languages.translator import Translator
from triax_services.reports import typesetting as page
from triax_services.reports.batch_record import BatchRecord
from triax_services.reports.typesetting import Flowable


def evaluation_section(record: BatchRecord, _: Translator) -> Iterator[Flowable]:
    recipes = record.recipes.values()
    with_impedance = {
        recipe.method for recipe in recipes for band in recipe.segments if band.quantity != "level"
    }
    positive = any(recipe.sign == "positive" for recipe in recipes)
    applies = {
        _(
            "The level is 20·lg|S21|, plus the loss of any leads or pad that the analyser has not "
            "corrected, less 10·lg(2·150 Ω/Z₁), which refers a cable of impedance Z₁ to "
            "surroundings of 150 Ω."
        ): any(recipe.in_tube for recipe in recipes),
        _(
            "Outside a tube, the level is that of the strongest position at each frequency, plus "
            "the loss of leads, pad or clamp."
        ): not all(recipe.in_tube for recipe in recipes),
        _(
            "The equivalent transfer impedance is 2·R·|S21|/(L·k), after the loss of the leads, "
            "where R is the wire's load, L the coupling length and k the gain of the matching "
            "network. The highest of all positions counts."
        ): "line-injection" in with_impedance,
        _(
            "The plain formula for the transfer impedance reads low as the tube grows electrically "
            "long. So S21 is also divided by the response of a model of the shorted tube, and the "
            "higher of the two is judged."
        ): with_impedance - {"line-injection"},
        _(
            "No further correction for the wave velocities of the inner and the outer circuit is "
            "applied. Levels are shown as {what}.",
            what=_("positive attenuations") if positive else _("negative numbers"),
        ): True,
        _(
            "The peak is the highest level of a sweep. A band's margin is the distance from the "
            "limit to the worst measured point in the band: zero or more passes. The whole limit "
            "is judged, also in the zones that the plots shade, where the fixture's length or "
            "modes make the level less certain."
        ): True,
    }
    return (page.para(text) for text, is_so in applies.items() if is_so)
