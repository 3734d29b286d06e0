"""A product's revisions: the recipes by which its parts may be judged."""

from triax.base.names import name_key
from triax.messages.base import Command, Message, Reason, State


class ProductRevised(Message):
    """A revision that is in use from now on: the first that was used, or one that was approved."""

    TYPE = "product-revision"

    product: str
    revision: int
    recipe: str
    by: str
    reason: str

    @property
    def subject(self) -> str:
        return name_key(self.product)


class RecipeOffered(State):
    """The latest recipe of a product that came from outside the recipe folder, and was not used."""

    TYPE = "recipe-offered"

    product: str
    recipe: str
    """Empty once it has been taken back."""
    revision: int
    """The revision that was in use then. A later one has dealt with it."""

    @property
    def subject(self) -> str:
        return name_key(self.product)


class UseRecipe(Command):
    """Asks by which recipe this one's product is judged, and is answered with its text."""

    TYPE = "use-recipe"

    recipe: str


class ApproveRevision(Command):
    """Makes a recipe its product's next revision."""

    TYPE = "approve-revision"

    recipe: str
    """The text whose difference the supervisor has seen."""
    reason: Reason
