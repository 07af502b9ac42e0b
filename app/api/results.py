import gzip
from typing import Annotated, Any, Literal

from fastapi import Query, Response
from fastapi.responses import JSONResponse
from pydantic import Field, create_model

from app.api.routing import Slug, api_router
from app.services.access import Permission
from app.services.results import Answer, Results
from app.stats import analyses
from app.stats.analyses import Analysis
from app.stats.infections import InfectionName
from app.stats.options import AnalysisOptions
from app.stats.results import Incidence
from app.stats.view_options import StandardOptions
from app.stats.view_results import StandardSummary
from app.web.downloads import XLSX, export
from app.web.guard import Allowed, Visit, needs

router = api_router("Results")
Format = Literal["json", "csv", "xlsx"]
_RESPONSES: dict[int | str, dict[str, Any]] = {
    200: {"content": {"text/csv": {}, XLSX: {}}},
    202: {"description": "Being computed. Ask again after Retry-After seconds."},
}


class IncidenceQuery(AnalysisOptions):
    format: Format = "json"
    protect: bool = Field(False, description="Suppress and round as for viewers, for figures that go to others.")


@router.get("/datasets/{slug}/incidence", response_model=Incidence, responses=_RESPONSES)
@needs(Permission.SEE_DATASET)
def get_incidence(visit: Allowed, slug: Slug, query: Annotated[IncidenceQuery, Query()]) -> Response:
    """Rates with their bounds, for the dataset's current version, as far as the caller's role allows."""
    results = Results(visit.installation, visit.actor, visit.dataset)
    answer = results.incidence(query.as_options(AnalysisOptions), protect=query.protect)
    return _respond(visit, analyses.INCIDENCE, answer, query.format)


@router.get("/datasets/{slug}/protected-summary", response_model=StandardSummary, responses={202: _RESPONSES[202]})
@needs(Permission.SEE_STANDARD_TABLES)
def get_protected_summary(visit: Allowed, slug: Slug, infection: InfectionName = "hiv") -> Response:
    """The network's summary as viewers see it. It takes no options, as varying them would get round protection."""
    results = Results(visit.installation, visit.actor, visit.dataset)
    answer = results.get(analyses.PROTECTED_SUMMARY, StandardOptions(infection=infection))
    return _respond(visit, analyses.PROTECTED_SUMMARY, answer, "json")


def _add_route(analysis: Analysis[Any, Any]) -> None:
    query_model = create_model(analysis.options.__name__, __base__=analysis.options, format=(Format, "json"))

    @needs(Permission.SEE_RESULTS)
    def get_result(visit: Allowed, slug: Slug, query: Annotated[query_model, Query()]) -> Response:
        asked: Any = query
        results = Results(visit.installation, visit.actor, visit.dataset)
        return _respond(visit, analysis, results.get(analysis, asked.as_options(analysis.options)), asked.format)

    router.add_api_route(
        f"/datasets/{{slug}}/{analysis.name}",
        get_result,
        name=f"get_{analysis.name.replace('-', '_')}",
        description=analysis.compute.__doc__,
        response_model=analysis.result,
        responses=_RESPONSES,
    )


for _analysis in analyses.UNPROTECTED:
    if _analysis is not analyses.INCIDENCE:
        _add_route(_analysis)


def _respond(visit: Visit, analysis: Analysis[Any, Any], answer: Answer[Any], extension: str) -> Response:
    if not answer.current or answer.gzipped_json is None:
        return JSONResponse(
            {"status": "computing", "stage": answer.stage, "progress": answer.progress}, 202, {"Retry-After": "1"}
        )
    if extension != "json" and (result := answer.read()):
        return export(visit, analysis.name, result, extension)
    if "gzip" in visit.request.headers.get("accept-encoding", ""):
        headers = {"Content-Encoding": "gzip", "Vary": "Accept-Encoding"}
        return Response(answer.gzipped_json, media_type="application/json", headers=headers)
    return Response(gzip.decompress(answer.gzipped_json), media_type="application/json")
