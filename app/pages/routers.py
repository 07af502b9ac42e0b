from app.pages import (
    administration,
    assets,
    compare,
    datasets,
    downloads,
    explore,
    overview,
    recency,
    sign_in,
    standard,
    uploads,
)

PAGE_ROUTERS = [
    module.router
    for module in (
        assets,
        sign_in,
        datasets,
        overview,
        explore,
        compare,
        recency,
        standard,
        downloads,
        uploads,
        administration,
    )
]
