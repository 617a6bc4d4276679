"""The API's errors."""

from typing import Any

from sandbox.xrpl.protocol.amounts import Json

_ERRORS = {
    "actMalformed": (35, "Account malformed."),
    "actNotFound": (19, "Account not found."),
    "badMarket": (42, "No such market."),
    "dstAmtMalformed": (51, "Destination amount/currency/issuer is malformed."),
    "dstIsrMalformed": (53, "Destination issuer is malformed."),
    "excessiveLgrRange": (78, "Ledger range exceeds 1000."),
    "internal": (73, "Internal error."),
    "invalidLgrRange": (79, "Ledger range is invalid."),
    "invalidParams": (31, "Invalid parameters."),
    "issueMalformed": (93, "Issue is malformed."),
    "lgrIdxMalformed": (58, "Ledger index malformed."),
    "lgrIdxsInvalid": (57, "Ledger indexes invalid."),
    "lgrNotFound": (21, "ledgerNotFound"),
    "lgrNotValidated": (22, "Ledger not validated."),
    "malformedStream": (71, "Stream malformed."),
    "notImpl": (74, "Not implemented."),
    "notSupported": (75, "Operation not supported."),
    "slowDown": (10, "You are placing too much load on the server."),
    "srcCurMalformed": (69, "Source currency is malformed."),
    "srcIsrMalformed": (70, "Source issuer is malformed."),
    "tooBusy": (9, "The server is too busy to help you now."),
    "txnNotFound": (29, "Transaction not found."),
    "unknownCmd": (32, "Unknown method."),
    # Clio's own
    "connectionError": (7000, "Couldn't connect to rippled."),
    "requestError": (7001, "Error sending request to rippled."),
    "timeout": (7002, "Request to rippled timed out."),
    "invalidResponse": (7003, "Rippled returned an invalid response."),
}


class RpcError(Exception):
    """Ends a command. ``fields`` go at the top level of the response."""

    def __init__(self, error: str, message: str | None = None, **details: Any) -> None:
        super().__init__(error)
        self.fields: Json = {"error": error, **details}
        if error in _ERRORS:  # the others come with no number, as they do from rippled
            code, default_message = _ERRORS[error]
            self.fields |= {"error_code": code, "error_message": message or default_message}


def invalid_field(name: str) -> RpcError:
    return RpcError("invalidParams", f"Invalid field '{name}'.")


def error_response(request: Any, error: RpcError) -> Json:
    return envelope(request, {**error.fields, "request": request, "status": "error"})


def envelope(request: Any, body: Json) -> Json:
    body["type"] = "response"
    if isinstance(request, dict):
        body.update((name, request[name]) for name in ("id", "api_version") if name in request)
    return body
