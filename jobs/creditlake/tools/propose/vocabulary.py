"""What banks call our tables and columns, in lower case and without separators."""

TABLES = {
    "facilities": "facilit loans contracts accounts contratos vertraege",
    "balances": "balance saldo performance snapshot history monthly salden",
    "cashflows": "cashflow payment transaction recover flow cobros pagos zahlung",
    "defaults": "default register",
    "exposures": "exposure",
}
"""A word in a file's name."""

COLUMNS = {
    "facility_id": "loanid loanno loannumber loanref accountid accountno accountnumber account "
    "contractid contractno contract facility loan contrato operacion vertrag konto id",
    "obligor_id": "customerid customerno customer clientid client borrowerid borrower obligor "
    "debtor cliente kunde",
    "segment": "product producttype portfolio assetclass producto cartera produkt",
    "origination_date": "startdate opendate opened originated origination granted fechaalta",
    "maturity_date": "enddate maturity expirydate vencimiento fechavencimiento",
    "interest_rate": "rate apr coupon interest tipointeres zinssatz",
    "currency": "ccy currencycode divisa moneda waehrung",
    "region": "state province provincia",
    "date": "reportingdate reportdate asofdate asof snapshotdate period month valuedate "
    "paymentdate transactiondate fecha mes datum stichtag",
    "drawn": "balance currentbalance outstanding outstandingbalance upb principal saldo",
    "days_past_due": "dpd dayslate daysoverdue daysinarrears arrearsdays diasmora diasimpago",
    "credit_limit": "limit limitamount limitbal creditline limite",
    "past_due_amount": "arrears arrearsamount arrearsbalance overdueamount importevencido",
    "rating": "grade riskgrade ratingclass",
    "status": "loanstatus accountstatus estado",
    "kind": "type flowtype transactiontype paymenttype tipo",
    "amount": "value paid paymentamount importe betrag",
    "default_date": "dateofdefault defaulted",
    "ead": "exposure exposureatdefault",
    "pd": "probabilityofdefault",
    "lgd": "lossgivendefault",
}
"""A whole header, the likeliest first."""
