"""What `convert` returns."""



class ConvertSummary(InfoSummary):
    path: Annotated[str, "The file that was written."]


class ConvertResult(Result):
    summary: ConvertSummary

