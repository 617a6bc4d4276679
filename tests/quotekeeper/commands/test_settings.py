import re
from dataclasses import fields
from decimal import Decimal as D

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from actors.config import DriftLimit, Limits, Timing, Truth, UnknownOrders
from gateway.polymarket.settings import SignatureType
from gateway.venue import VerificationLimits
from planner.policy import Policy
from quotekeeper.settings import SettingsError, schema
from quotekeeper.settings.document import MAX_FILE_BYTES
from quotekeeper.strategies.spread import Spread
from tests.end_to_end.bot import SECRET_ENV, SPREAD
from tests.end_to_end.processes import CHECKOUT
from tests.quotekeeper.commands.rig import CONDITION, MAKER, POLYMARKET, RLUSD, XRPL

PRIVATE_KEY = "0x" + "9f" * 32


def refusal(folder):
    with pytest.raises(SettingsError) as caught:
        folder.load()
    return str(caught.value)


def test_the_smallest_file_gets_the_engine_s_defaults_and_paths_beside_it(folder):
    loaded = folder.load()
    config, (market,) = loaded.config, loaded.config.markets
    assert (config.limits, config.truth, config.timing, market.policy) == (
        Limits(),
        Truth(),
        Timing(),
        Policy(),
    )
    assert market.make_strategy() == Spread(size=D(10), levels=2)
    assert loaded.state_path == config.state_path == folder.path / "quotekeeper.db"


def test_each_table_reaches_the_engine_and_amounts_keep_every_digit(folder):
    folder.edit("interval_s = 60", 'interval_s = "0.5"\nunknown_orders = " Adopt"')
    folder.edit('base = "XRP"', 'base = "XRP"\nmin_position = -5\nmax_loss = 0.12345678901234567890123')
    folder.edit("[state]", "ledger_window = 9.0\n[state]")
    folder.add(
        "[timing]\nverify_waits_s = [1, 2.5]\n[verification]\nlookup_retries = 0\n[limits]\nmax_fee = 0.01"
    )
    config = folder.load().config
    assert config.truth == Truth(interval_s=0.5, unknown_orders=UnknownOrders.ADOPT)
    assert config.markets[0].policy == Policy(min_position=D(-5), max_loss=D("0.12345678901234567890123"))
    assert (config.timing.verify_waits_s, config.limits.max_fee) == ((1, 2.5), D("0.01"))
    assert (config.venue.ledger_window, config.venue.limits) == (9, VerificationLimits(lookup_retries=0))


@pytest.mark.parametrize(
    "data",
    [
        XRPL.encode("utf-8-sig"),
        XRPL.replace("\n", "\r\n").encode("utf-16"),
        XRPL.encode("utf-16-be"),
        XRPL.replace(" ", "\N{NO-BREAK SPACE}").encode(),
        XRPL.replace('size = "10"', "size = 10.0").replace("levels = 2", 'levels = "2"').encode(),
        XRPL.replace('"10"', "1e1").replace("= 60", '= "60.0"').replace("= 20", "= 20.00").encode(),
        XRPL.replace('"xrpl"', '"XRPL"')
        .replace('"local"', '"Local"')
        .replace('"spread"', '"Spread"')
        .encode(),
        re.sub(r'"([^"\n]*)"', r'" \1\\t"', XRPL).replace('" XRP\\t"', '"xrp"').encode(),
        XRPL.replace('["ws', '"WS').replace('6006"]', '6006"').encode(),
    ],
    ids=[
        "bom",
        "utf16_crlf",
        "utf16_unmarked",
        "nbsp",
        "numbers",
        "more_numbers",
        "case",
        "spaces",
        "one_url",
    ],
)
def test_files_as_people_save_them_read_like_clean_ones(folder, data):
    clean = repr(folder.load())
    folder.file.write_bytes(data)
    assert repr(folder.load()) == clean


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("= 60", "= 0", "truth.interval_s = 0: write a number from 0.001"),
        ("= 60", "= -1.5", "truth.interval_s = -1.5: write a number from"),
        ("= 60", "= nan", "truth.interval_s = NaN: write a plain number"),
        ("= 60", '= "inf"', 'truth.interval_s = "inf": write a plain number'),
        ("= 60", "= true", "truth.interval_s = true: write a plain number"),
        ("= 60", "= 1e999999", "from 1e-30 to 1e30"),
        ("interval_s", "intervall_s", "truth.intervall_s is not a setting (did you mean interval_s?)"),
        ("[truth]", "[thruth]", "thruth is not a setting (did you mean truth?)"),
        ("interval_s", "max_fee", "truth.max_fee is not a setting here: it belongs in [limits]"),
        ("levels", "max_loss", "it belongs in [[markets]], above [markets.strategy]"),
        ("[[markets]]", "[markets]", "start each market with the line [[markets]]"),
        (
            '"local"',
            '"mainet"',
            '"mainet": write one of mainnet, testnet, devnet, local (did you mean mainnet?)',
        ),
        (
            '"ws://',
            '"http://',
            'venue.urls[1] = "http://127.0.0.1:6006": write an address that starts with ws',
        ),
        (MAKER.address, MAKER.address[:-1], f'venue.account = "{MAKER.address[:-1]}": write the account'),
        (":0", ":70000", 'http.listen = "127.0.0.1:70000": write a host and a port'),
        ('"quotekeeper.db"', '"."', 'state.path = ".": that is a folder'),
        ('"quotekeeper.db"', '"a\\u0000b"', "write one line of text"),
        ("[state]", 'secret_file = "key"\n[state]', "both set: remove one"),
        (RLUSD, "RLUSD", 'markets[1].quote = "RLUSD": RLUSD needs its issuer on local'),
        (RLUSD, "XRP", "needs two different assets"),
        ('base = "XRP"', "", "markets[1].base is missing"),
        (
            'base = "XRP"',
            'base = "XRP"\nmin_position = 2\nmax_position = 1',
            "min_position = 2: write no more",
        ),
        ('base = "XRP"', 'base = "XRP"\npost_only = 2', "post_only = 2: write true or false"),
        ('"10"', '"1,5"', 'markets[1].strategy.size = "1,5": write a plain number'),
        ('"10"', "-1", "markets[1].strategy: size = -1: write a number above zero"),
        ("levels = 2", "levels = 2.5", "levels = 2.5: write a whole number"),
        ("levels = 2", "levels = 101", "levels = 101: write a number from 1 to 100"),
        ("levels = 2", 'reference = "mid"', "write one of book, amm, outside; or write a plain number"),
        ('"spread"', '"sprad"', "(did you mean spread?)"),
        ("levels = 2", "levels = ", "not valid TOML: Invalid value (at line 26"),
        ("levels = 2", "levels = " + "[" * 5000, "not valid TOML"),
        ("levels = 2", "[limits]\nmax_fee = 12", "limits.max_fee = 12: write from 0.00001 XRP to"),
        ("levels = 2", "[limits.safety_buffer]\nRLUDS = 1", "RLUDS is no asset of these markets"),
        ("levels = 2", "[limits.safety_buffer]\nXRP = -1", "safety_buffer.XRP = -1: write zero or more"),
        ("levels = 2", "[truth.drift]\nXRP = {warn = 3, degrade = 2}", "XRP.warn = 3: write no more than"),
    ],
    ids=lambda value: value[:20],
)
def test_an_error_gives_the_key_the_value_and_the_cure(folder, old, new, expected):
    folder.edit(old, new)
    assert expected in folder.call("status", code=2).stderr


def test_errors_in_several_tables_come_together(folder):
    folder.edit("= 60", "= 0")
    folder.edit("levels", "level")
    assert len(refusal(folder).splitlines()) == 2


@pytest.mark.parametrize("secret", [MAKER.seed, MAKER.seed[:-2], PRIVATE_KEY, "apple tree " * 6])
@pytest.mark.parametrize(
    ("old", "new"),
    [
        (MAKER.address, "{}"),
        (SECRET_ENV, "{}"),
        ("secret_env = ", 'secret = "{}" #'),
        ('"local"', '"{}"'),
        ('"10"', '["{}"]'),
        ('"ws://127.0.0.1:6006"', '"http://me:{0}@127.0.0.1/{0}"'),
        ('secret_env = "', "secret_env = {} #"),
    ],
)
def test_a_secret_in_the_wrong_place_is_refused_and_not_repeated(folder, old, new, secret):
    folder.edit(old, new.format(secret))
    assert secret[4:16] not in refusal(folder)


def test_a_secret_is_refused_even_where_it_would_be_valid(folder, monkeypatch):
    folder.edit("XRP/RLUSD", MAKER.seed)
    assert "markets[1].name holds a secret key" in refusal(folder)
    monkeypatch.setenv(SECRET_ENV, PRIVATE_KEY[2:])
    folder.file.write_text(POLYMARKET.replace(CONDITION, PRIVATE_KEY))
    assert "markets[1].condition_id holds a secret key" in refusal(folder)


@pytest.mark.parametrize("key", ["RLUSD", "rlusd", RLUSD, f'"{RLUSD}"'])
def test_an_asset_s_settings_take_it_as_the_market_spells_it(folder, key):
    folder.add(f"[limits.safety_buffer]\n{key} = 7\n[truth.drift.{key}]\nwarn = 1\ndegrade = 2")
    config = folder.load().config
    assert config.limits.safety_buffer == {RLUSD: 7}
    assert config.truth.drift == {RLUSD: DriftLimit(D(1), D(2))}


def test_the_limits_on_markets_and_on_the_file(folder):
    market = '[[markets]]\nbase = "T{0:02}.{1}"\nquote = "XRP"\n[markets.strategy]\n{2}\n'
    issuer = RLUSD.partition(".")[2]
    folder.add("".join(market.format(number, issuer, SPREAD) for number in range(schema.MAX_MARKETS - 1)))
    assert folder.load().config.markets[-1].market.name == "T98/XRP"
    folder.add(market.format(99, issuer, SPREAD))
    assert "markets lists 101, and the limit is 100" in refusal(folder)
    folder.file.write_text(XRPL + "#" * MAX_FILE_BYTES)
    assert "over the limit of 1,048,576 bytes" in refusal(folder)
    folder.file.write_bytes(XRPL.encode() + "# café".encode("latin-1"))
    assert "line 27 is not Unicode text" in refusal(folder)
    folder.file.unlink()
    assert "`quotekeeper init`" in refusal(folder)


def test_polymarket(folder):
    folder.file.write_text(POLYMARKET)
    folder.add('[limits.safety_buffer]\nYES = 1\nNO.rain = 4\n"YES.rain" = 2')
    config = folder.load().config
    assert (config.limits.max_fee, config.venue.is_post_only("rain")) == (0, True)
    assert config.limits.safety_buffer == {f"YES.{CONDITION}": 2, f"NO.{CONDITION}": 4}
    folder.edit('name = "rain"\ncondition_id', "post_only = false\nname")
    folder.edit('NO.rain = 4\n"YES.rain" = 2', "")
    folder.edit("account =", 'signature_type = "Deposit_Wallet"\naccount =')
    venue = folder.load().config.venue
    assert (venue.markets[0].name, venue.is_post_only(CONDITION)) == (CONDITION, False)
    assert venue.signature_type is SignatureType.DEPOSIT_WALLET


def test_a_missing_extra_is_named_with_its_cure(folder, monkeypatch):
    folder.file.write_text(POLYMARKET)
    monkeypatch.setattr("gateway.polymarket.venue.find_spec", lambda name: None)
    for command in "run", "check", "pause":
        assert "pip install '.[polymarket]'" in folder.call(command, code=2).stderr


ODD_VALUES = [
    "[]",
    "{}",
    "[[1]]",
    "{a = {b = 1}}",
    "true",
    "-0.0",
    '""',
    "1979-05-27",
    "0x" + "f" * 4000,
    '"\\u001b"',
]


@settings(derandomize=True, max_examples=150, deadline=None, suppress_health_check=list(HealthCheck))
@given(st.data())
def test_no_value_of_any_type_gives_a_traceback(folder, data):
    extras = "[limits]\nsafety_buffer = 1\nmax_fee = 1\n[truth.drift]\nXRP = 1\n[timing]\nverify_waits_s = 1"
    lines = (data.draw(st.sampled_from([XRPL, POLYMARKET])) + extras).splitlines()
    at = data.draw(st.sampled_from([number for number, line in enumerate(lines) if " = " in line]))
    lines[at] = f"{lines[at].split()[0]} = {data.draw(st.sampled_from(ODD_VALUES))}"
    folder.file.write_text("\n".join(lines))
    assert refusal(folder).startswith(str(folder.file))


def test_the_manual_has_every_setting_and_its_sample_loads(folder):
    manual = (CHECKOUT / "docs/settings.rst").read_text()
    tables = [*schema.VENUES.values(), *schema.MARKETS.values(), *schema.OPTIONAL.values()]
    keys = {key for table in tables for key in table.types} | {
        each.name for each in fields(Spread) if each.init
    }
    assert {key for key in keys - {"strategy"} if f"``{key}``" not in manual} == set()
    sample = re.search(r"code:: toml\n\n((?:   .*\n|\n)+)", manual)[1]
    folder.file.write_text(sample.replace("r...", MAKER.address))
    assert folder.load().config.markets[0].policy.max_loss == 25
