"""Transaction results, with the number and the message that the API gives for each."""

from sandbox.xrpl.protocol.amounts import Json

SUCCESS = "tesSUCCESS"
QUEUED = "terQUEUED"

_RESULTS = {
    SUCCESS: (0, "The transaction was applied. Only final in a validated ledger."),
    "tecPATH_PARTIAL": (101, "Path could not send full amount."),
    "tecUNFUNDED_OFFER": (103, "Insufficient balance to fund created offer."),
    "tecUNFUNDED_PAYMENT": (104, "Insufficient XRP balance to send."),
    "tecINSUF_RESERVE_LINE": (122, "Insufficient reserve to add trust line."),
    "tecINSUF_RESERVE_OFFER": (123, "Insufficient reserve to create offer."),
    "tecNO_DST": (124, "Destination does not exist. Send XRP to create it."),
    "tecNO_DST_INSUF_XRP": (125, "Destination does not exist. Too little XRP sent to create it."),
    "tecNO_LINE_INSUF_RESERVE": (126, "No such line. Too little reserve to create it."),
    "tecNO_LINE_REDUNDANT": (127, "Can't set non-existent line to default."),
    "tecPATH_DRY": (128, "Path could not send partial amount."),
    "tecNO_ALTERNATIVE_KEY": (
        130,
        "The operation would remove the ability to sign transactions with the account.",
    ),
    "tecOWNERS": (132, "Non-zero owner count."),
    "tecNO_ISSUER": (133, "Issuer account does not exist."),
    "tecNO_LINE": (135, "No such line."),
    "tecINSUFF_FEE": (136, "Insufficient balance to pay fee."),
    "tecFROZEN": (137, "Asset is frozen."),
    "tecNO_PERMISSION": (139, "No permission to perform requested operation."),
    "tecDIR_FULL": (121, "Can not add entry to full directory."),
    "tecINSUFFICIENT_RESERVE": (141, "Insufficient reserve to complete requested operation."),
    "tecNEED_MASTER_KEY": (142, "The operation requires the use of the Master Key."),
    "tecDST_TAG_NEEDED": (143, "A destination tag is required."),
    "tecEXPIRED": (148, "Expiration time is passed."),
    "tecDUPLICATE": (149, "Ledger object already exists."),
    "tecKILLED": (150, "No funds transferred and no offer created."),
    "tecINSUFFICIENT_FUNDS": (159, "Not enough funds available to complete requested transaction."),
    "tecUNFUNDED_AMM": (162, "Insufficient balance to fund AMM."),
    "tecAMM_INVALID_TOKENS": (165, "AMM invalid LP tokens."),
    "tecAMM_ACCOUNT": (168, "This operation is not allowed on an AMM Account."),
    "tefBAD_AUTH": (-196, "Transaction's public key is not authorized."),
    "tefEXCEPTION": (-193, "Unexpected program state."),
    "tefNO_AUTH_REQUIRED": (-191, "Auth is not required."),
    "tefPAST_SEQ": (-190, "This sequence number has already passed."),
    "tefMASTER_DISABLED": (-188, "Master key is disabled."),
    "tefNO_TICKET": (-180, "Ticket is not in ledger."),
    "tefMAX_LEDGER": (-187, "Ledger sequence too high."),
    "telBAD_DOMAIN": (-398, "Domain too long."),
    "telINSUF_FEE_P": (-394, "Fee insufficient."),
    "telNO_DST_PARTIAL": (-393, "Partial payment to create account not allowed."),
    "telCAN_NOT_QUEUE": (-392, "Can not queue at this time."),
    "telCAN_NOT_QUEUE_BALANCE": (
        -391,
        "Can not queue at this time: insufficient balance to pay all queued fees.",
    ),
    "telCAN_NOT_QUEUE_BLOCKS": (-390, "Can not queue at this time: would block later queued transaction(s)."),
    "telCAN_NOT_QUEUE_BLOCKED": (-389, "Can not queue at this time: blocking transaction in queue."),
    "telCAN_NOT_QUEUE_FEE": (
        -388,
        "Can not queue at this time: fee insufficient to replace queued transaction.",
    ),
    "telCAN_NOT_QUEUE_FULL": (-387, "Can not queue at this time: queue is full."),
    "telNETWORK_ID_MAKES_TX_NON_CANONICAL": (
        -384,
        "Transactions submitted to this node/network must not include a NetworkID field.",
    ),
    "temBAD_AMOUNT": (-298, "Can only send positive amounts."),
    "temBAD_EXPIRATION": (-296, "Malformed: Bad expiration."),
    "temBAD_FEE": (-295, "Invalid fee, negative or not XRP."),
    "temBAD_LIMIT": (-293, "Limits must be non-negative."),
    "temBAD_OFFER": (-292, "Malformed: Bad offer."),
    "temBAD_REGKEY": (-289, "Malformed: Regular key cannot be same as master key."),
    "temBAD_SEND_XRP_LIMIT": (-288, "Malformed: Limit quality is not allowed for XRP to XRP."),
    "temBAD_SEND_XRP_MAX": (-287, "Malformed: Send max is not allowed for XRP to XRP."),
    "temBAD_SEND_XRP_NO_DIRECT": (-286, "Malformed: No Ripple direct is not allowed for XRP to XRP."),
    "temBAD_SEND_XRP_PARTIAL": (-285, "Malformed: Partial payment is not allowed for XRP to XRP."),
    "temBAD_SEQUENCE": (-283, "Malformed: Sequence is not in the past."),
    "temBAD_TRANSFER_RATE": (-280, "Malformed: Transfer rate must be >= 1.0 and <= 2.0"),
    "temDST_IS_SRC": (-279, "Destination may not be source."),
    "temINVALID_FLAG": (-276, "The transaction has an invalid flag."),
    "temREDUNDANT": (-275, "The transaction is redundant."),
    "temRIPPLE_EMPTY": (-274, "PathSet with no paths."),
    "temDISABLED": (-273, "The transaction requires logic that is currently disabled."),
    "temBAD_TICK_SIZE": (-269, "Malformed: Tick size out of range."),
    "temBAD_AMM_TOKENS": (-261, "Malformed: Invalid LPTokens."),
    "temSEQ_AND_TICKET": (-263, "Transaction contains a TicketSequence and a non-zero Sequence."),
    "temINVALID_COUNT": (-266, "Malformed: Count field outside valid range."),
    "terINSUF_FEE_B": (-97, "Account balance can't pay fee."),
    "terNO_ACCOUNT": (-96, "The source account does not exist."),
    "terPRE_SEQ": (-92, "Missing/inapplicable prior transaction."),
    "terPRE_TICKET": (-88, "Ticket is not yet in ledger."),
    "terNO_RIPPLE": (-90, "Path does not permit rippling."),
    QUEUED: (-89, "Held until escalated fee drops."),
}


def claims_fee(result: str) -> bool:
    """Whether a transaction with this result enters the ledger, spending its fee and its Sequence."""
    return result.startswith(("tes", "tec"))


def describe(result: str) -> Json:
    code, message = _RESULTS[result]
    return {"engine_result": result, "engine_result_code": code, "engine_result_message": message}
