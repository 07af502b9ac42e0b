from app.pages.rendering import page_router

router = page_router()
