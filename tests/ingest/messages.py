"""Small ISO 20022 messages. A payment is (payer, payee, amount, day)."""


def document(kind, root, body):
    namespace = f"urn:iso:std:iso:20022:tech:xsd:{kind}"
    return f'<?xml version="1.0" encoding="UTF-8"?>\n<Document xmlns="{namespace}"><{root}>\n{body}</{root}></Document>'


def account(tag, iban):
    return f"<{tag}><Id><IBAN>{iban}</IBAN></Id></{tag}>" if iban else ""


def detail(payer=None, payee=None, more=""):
    return f"<TxDtls>{more}<RltdPties>{account('DbtrAcct', payer)}{account('CdtrAcct', payee)}</RltdPties></TxDtls>"


def entry(amount, mark, details="", day="2022-03-15", status="BOOK"):
    return (
        f'<Ntry><Amt Ccy="EUR">{amount}</Amt><CdtDbtInd>{mark}</CdtDbtInd><Sts>{status}</Sts>'
        f"<BookgDt><Dt>{day}</Dt></BookgDt><NtryDtls>{details}</NtryDtls></Ntry>\n"
    )


def statements(payments, accounts):
    body = ""
    for own in accounts:
        entries = (
            entry(amount, "DBIT" if own == payer else "CRDT", detail(payer, payee), day)
            for payer, payee, amount, day in payments
            if own in (payer, payee)
        )
        body += f"<Stmt>{account('Acct', own)}{''.join(entries)}</Stmt>"
    return document("camt.053.001.02", "BkToCstmrStmt", body)


def pacs008(payments):
    transfers = (
        f'<CdtTrfTxInf><IntrBkSttlmAmt Ccy="EUR">{amount}</IntrBkSttlmAmt><IntrBkSttlmDt>{day}</IntrBkSttlmDt>'
        f"{account('DbtrAcct', payer)}{account('CdtrAcct', payee)}</CdtTrfTxInf>\n"
        for payer, payee, amount, day in payments
    )
    return document("pacs.008.001.08", "FIToFICstmrCdtTrf", "".join(transfers))
