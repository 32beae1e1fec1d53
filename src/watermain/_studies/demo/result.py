"""What `demo` returns. Its details are the plan."""



class DemoSummary(Summary):
    model: Annotated[str, "The path of the town's model."]
    prices: Annotated[str, "The path of its price list."]
    report: Annotated[str, "The path of the report."]

class DemoResult(Result[PlanResult]):
    summary: DemoSummary

