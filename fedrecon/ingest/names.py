"""What English, Dutch, German and French files call their columns.

Names are spelled as `plain` leaves them. A bar parts ranks: a name before it wins over any name after it.
"""

import re
import unicodedata
from functools import lru_cache

_PAYER = "payer debtor buyer sender betaler debiteur zahler auftraggeber payeur emetteur donneurdordre"
_PAYEE = (
    "payee creditor supplier beneficiary recipient receiver begunstigde ontvanger crediteur empfanger "
    "zahlungsempfanger begunstigter beneficiaire creancier"
)


def _accounts_of(parties: str) -> str:
    words = ("account", "accountnumber", "iban", "id", "rekening", "konto", "compte")
    return " ".join(f"{party}{word} {word}{party}" for party in parties.split() for word in words)


NAMES = {
    "payer": f"{_accounts_of(_PAYER + ' from')} vanrekening | {_PAYER} koper afnemer kaufer zahlungspflichtiger "
    "acheteur | customer klant kunde client from van von de",
    "payee": f"{_accounts_of(_PAYEE + ' to')} naarrekening | {_PAYEE} seller vendor leverancier verkoper lieferant "
    "verkaufer fournisseur vendeur destinataire | to naar aan an vers",
    "amount": "bedrag betrag montant | transactionamount paymentamount transactiebedrag umsatz amt "
    "| value waarde wert valeur",
    "date": "bookingdate bookdate postingdate boekdatum boekingsdatum buchungstag buchungsdatum datecomptable "
    "datedecomptabilisation | datum | transactiondate paymentdate transactiedatum betaaldatum zahlungsdatum "
    "dateoperation datedoperation datedepaiement | valuedate valutadatum rentedatum wertstellung datevaleur "
    "datedevaleur | timestamp datetime day",
    "currency": "ccy currencycode munt muntsoort munteenheid wahrung devise monnaie | valuta",
    "product": "productcode produkt produit",
    "status": "bookingstatus transactionstatus paymentstatus buchungsstatus statut | state etat | info",
    "account": "ownaccount auftragskonto ibanauftragskonto eigenrekening | iban ibanbban | accountnumber accountno "
    "accountid rekening rekeningnummer konto kontonummer compte numerodecompte",
    "counterparty": "counterpartyaccount counterpartyiban counteraccount contraaccount tegenrekening "
    "tegenrekeningibanbban tegenrekeningnummer gegenkonto kontonummeriban ibanzahlungsbeteiligter comptecontrepartie "
    "comptedecontrepartie ibancontrepartie | tegenpartij gegenpartei contrepartie",
    "debit_credit": "creditdebit debitcreditindicator creditdebitindicator cdtdbtind dc cd drcr crdr afbij bijaf "
    "debetcredit creditdebet sollhaben sollhabenkennzeichen sh sens | direction",
    "debit": "debitamount debet af soll belastung paidout moneyout",
    "credit": "creditamount bij haben gutschrift paidin moneyin",
    "payer_bank": "payerbic debtorbic debtoragent",
    "payee_bank": "payeebic creditorbic creditoragent beneficiarybic",
    "counterparty_bank": "counterpartybic bictegenpartij bicswiftcode biczahlungsbeteiligter biccontrepartie",
    "firm": "firmid companyid bedrijfsid kvk kvknummer siren | company bedrijf onderneming firma unternehmen "
    "entreprise societe | id",
    "sector": "sectorcode nace nacecode codenace sbi sbicode wz wzcode naf codenaf ape codeape sic siccode naics "
    "| industry branche bedrijfstak sektor wirtschaftszweig secteur",
    "site": "bank banque",
    "rate": "exchangerate koers wisselkoers kurs wechselkurs taux tauxdechange cours",
    "code": "bankcode bic blz bankleitzahl codebanque nacecode",
    "parent": "parentcode",
    "supplier_sector": "supplier fromsector from",
    "buyer_sector": "buyer tosector to",
}
TOTAL = r"(?:grand |sub-?|eind|gesamt|zwischen)?(?:total[se]?|totaal|summe|sum|som|gesamt|insgesamt|totaux)"
"""What a row or a column of totals is called, in lower case."""


@lru_cache(maxsize=1 << 15)
def plain(name: str) -> str:
    """A name without case, accents, spaces and punctuation, and with ä and ae alike."""
    letters = re.sub(r"[\W_]", "", unicodedata.normalize("NFKD", name[:200].casefold()))
    return re.sub(r"(?<=[aou])e", "", letters)
