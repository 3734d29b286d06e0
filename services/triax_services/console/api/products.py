"""The API's routes for products and their revisions."""

from triax.messages.commands import CorrectProduct
from triax.messages.products import ApproveRevision
from triax.views.product import Product
from triax_services.console.api import models, requests
from triax_services.console.api.routing import api_routers
from triax_services.console.auth.access import Anyone
from triax_services.console.context import BatchInPath, Line

reads, commands = api_routers("supervisor")


@reads.get("/products")
def list_products(line: Line) -> list[Product]:
    """Lists the products with their revisions, and the changes that wait for an approval."""
    return line.products()


@commands.post("/approvals")
def approve_revision(body: requests.Approval, caller: Anyone, line: Line) -> Product:
    """Approves the change of a product that waits. It takes a supervisor."""
    recipe = line.product(body.product).to_approve(body.version)
    line.ask(ApproveRevision(by=caller.signature(body.by), recipe=recipe, reason=body.reason))
    return line.product(body.product)


@commands.post("/batches/{batch_id}/product")
def correct_product(
    body: requests.Correction, caller: Anyone, batch: BatchInPath, line: Line
) -> models.Batch:
    """Corrects a batch's product, which judges it again. It takes a supervisor."""
    by, recipe = caller.signature(body.by), line.recipe_name(body.product)
    return models.Batch.after(
        line, CorrectProduct(by=by, batch=batch.batch_id, recipe=recipe, reason=body.reason)
    )
