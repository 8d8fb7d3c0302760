"""Small ISO 20022 messages. A payment is (payer, payee, amount, day)."""


def document(kind, root, body):
    namespace = f"urn:iso:std:iso:20022:tech:xsd:{kind}"
    return f'<?xml version="1.0" encoding="UTF-8"?>\n<Document xmlns="{namespace}"><{root}>\n{body}</{root}></Document>'


def account(tag, iban):
    return f"<{tag}><Id><IBAN>{iban}</IBAN></Id></{tag}>" if iban else ""


def detail(payer=None, payee=None, more=""):
    return f"<TxDtls>{more}<RltdPties>{account('DbtrAcct', payer)}{account('CdtrAcct', payee)}</RltdPties></TxDtls>"


def booking(amount, mark, details="", day="2022-03-15", status="BOOK", more=""):
    return (
        f'<Ntry><Amt Ccy="EUR">{amount}</Amt><CdtDbtInd>{mark}</CdtDbtInd><Sts>{status}</Sts>'
        f"<BookgDt><Dt>{day}</Dt></BookgDt>{more}<NtryDtls>{details}</NtryDtls></Ntry>\n"
    )


def statements(payments, accounts):
    body = ""
    for own in accounts:
        bookings = (
            booking(amount, "DBIT" if own == payer else "CRDT", detail(payer, payee), day)
            for payer, payee, amount, day in payments
            if own in (payer, payee)
        )
        body += f"<Stmt>{account('Acct', own)}{''.join(bookings)}</Stmt>"
    return document("camt.053.001.02", "BkToCstmrStmt", body)


def pacs008(payments):
    transfers = (
        f'<CdtTrfTxInf><IntrBkSttlmAmt Ccy="EUR">{amount}</IntrBkSttlmAmt><IntrBkSttlmDt>{day}</IntrBkSttlmDt>'
        f"{account('DbtrAcct', payer)}{account('CdtrAcct', payee)}</CdtTrfTxInf>\n"
        for payer, payee, amount, day in payments
    )
    return document("pacs.008.001.08", "FIToFICstmrCdtTrf", "".join(transfers))


def amount(value, currency="EUR"):
    return f'<Amt Ccy="{currency}">{value}</Amt>'


def balance(code, value):
    mark = "DBIT" if value < 0 else "CRDT"
    return (
        f"<Bal><Tp><CdOrPrtry><Cd>{code}</Cd></CdOrPrtry></Tp>{amount(abs(value))}<CdtDbtInd>{mark}</CdtDbtInd></Bal>"
    )


def statement(own, *bookings, head="", root="BkToCstmrStmt", tag="Stmt"):
    return document("camt.053.001.04", root, f"<{tag}>{head}{account('Acct', own)}{''.join(bookings)}</{tag}>")


def mt940(own, bookings, opening=0, name="STARTUMS"):
    """A booking is (what follows :61: up to the amount, the amount, what follows that, the text of :86:)."""

    def stated(value):
        return f"{'CD'[value < 0]}220101EUR{abs(value):.2f}".replace(".", ",")

    lines, closing = [f":20:{name}", f":25:{own}", ":28C:1/1", f":60F:{stated(opening)}"], opening
    for start, value, rest, text in bookings:
        lines.append(f":61:{start}{f'{value:.2f}'.replace('.', ',')}{rest}")
        lines += [f":86:{text}"[at : at + 65] for at in range(0, len(text) + 4, 65) if text]
        closing += -value if start.lstrip("0123456789").startswith(("D", "RC")) else value
    return "\r\n".join([*lines, f":62F:{stated(closing)}", "-", ""])
