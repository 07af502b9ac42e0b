import io

from app.services.access import COMMAND_LINE
from app.services.datasets import NewDataset, add_dataset
from app.services.importing import import_upload
from app.services.installation import Installation
from app.services.uploads import UploadOptions, add_upload
from app.simulation.network import clinic_names, simulate_network
from app.simulation.sizes import PAPER_PEOPLE, PAPER_SITES
from app.store.datasets import dataset_by_slug, installation_facts
from app.store.sites import SiteDirectory

DEMO_SLUG = "demo"
_REGIONS = ("Central", "Coast", "Highlands", "Lakes")


def load_demo(installation: Installation) -> None:
    """Once for each installation, through the ordinary upload path."""
    with installation.database.transaction() as session:
        facts = installation_facts(session)
        if facts is None or facts.demo_loaded or dataset_by_slug(session, DEMO_SLUG):
            return
        facts.demo_loaded = True
        new = NewDataset(slug=DEMO_SLUG, name="Demo network (simulated)", targets={"hiv": 0.35})
        dataset = add_dataset(session, COMMAND_LINE, new, simulated=True)
        sites = SiteDirectory.of(session, dataset.id)
        for number, site_id in enumerate(sites.ids_for(clinic_names(PAPER_SITES))):
            sites.by_id[site_id].region = _REGIONS[number % len(_REGIONS)]
        file = io.BytesIO(simulate_network(PAPER_PEOPLE, PAPER_SITES, seed=1).to_csv(index=False).encode())
        upload = add_upload(session, installation, COMMAND_LINE, dataset, "simulated.csv", file, UploadOptions())
    # Now, so that the first page is not empty. If this is interrupted, the queued job does it.
    import_upload(installation, upload.id)
