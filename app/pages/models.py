"""Hazard ratios, and which method suits a dataset."""

from fastapi import Response

from app.pages.dashboard import Dashboard
from app.pages.model_charts import course_charts, forest_chart, score_chart
from app.pages.rendering import page_router
from app.services.access import Permission
from app.stats import analyses
from app.stats.options import ModelOptions
from app.stats.view_options import AdviceOptions
from app.web.guard import Allowed, needs

router = page_router("/datasets/{slug}/models")


@router.get("/hazard-ratios")
@needs(Permission.SEE_RESULTS)
def hazard_ratios(visit: Allowed) -> Response:
    page = Dashboard(visit)
    report = chart = None
    with page.showing_mistakes():
        options = page.options(ModelOptions)
        if options.covariates and (report := page.get(analyses.HAZARD_RATIOS, options)):
            chart = forest_chart(report.model, options.transform, page.downloads(analyses.HAZARD_RATIOS, options))
    return page.render("hazard_ratios.html", covariates=page.covariates(), model=report and report.model, chart=chart)


@router.get("/advice")
@needs(Permission.SEE_RESULTS)
def method_advice(visit: Allowed) -> Response:
    page = Dashboard(visit)
    advice, charts = None, []
    with page.showing_mistakes():
        options = page.options(AdviceOptions)
        if advice := page.get(analyses.ADVICE, options):
            downloads = page.downloads(analyses.ADVICE, options)
            charts = [score_chart(advice.scores, figure, downloads) for figure in ("rmse", "coverage")]
            charts += course_charts(advice.scores, downloads)
    return page.render("method_advice.html", advice=advice, charts=charts, site_names=page.dimensions().get("site", []))
