from app.api.routing import api_router

router = api_router("Recency assays")
