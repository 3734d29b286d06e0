"""A product, as everyone sees it."""

from pydantic import Field

from triax.base.errors import TriaxError
from triax.base.models import DataModel
from triax.recipes.revisions import Difference
from triax.views.batch import Signed


class Revision(Signed):
    """A recipe by which the product's parts may be judged. The first is that of its first use."""

    revision: int
    differences: tuple[Difference, ...] = Field(description="From the revision before.")


class WaitingRevision(DataModel):
    """A change that is not used until a supervisor approves it."""

    version: str = Field(description="Name it in the approval. It changes with the recipe.")
    differences: tuple[Difference, ...]
    recipe: str = Field(exclude=True)


class Product(DataModel):
    """A product, by the revision that is in use."""

    product: str = Field(description="The recipe's name.")
    part_number: str
    customer: str
    limit: str
    revision: int | None = Field(description="Null until it is first used.")
    revisions: tuple[Revision, ...] = Field(description="Oldest first.")
    waiting: WaitingRevision | None
    problem: str = Field(description="Why its file cannot be read, so that no change is seen.")
    is_offered: bool = Field(description="The stations list it.")
    names: tuple[str, ...] = Field(exclude=True)
    """All by which people may ask for it."""
    recipe: str = Field(exclude=True)
    """Empty if it has only a file that cannot be read."""

    def to_approve(self, version_seen: str | None) -> str:
        """Returns the recipe that an approval would make the next revision."""
        if self.problem and not self.waiting:
            raise TriaxError(self.problem)
        if version_seen and not (self.waiting and self.waiting.version == version_seen):
            raise TriaxError(f"{self.product} has just changed; look at it again, then approve")
        return self.waiting.recipe if self.waiting else self.recipe
