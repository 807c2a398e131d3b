# The FIRE data standard of Suade Labs, release 26.07: JSON files whose `data` holds the lists `loan`
# and `loan_transaction`. Send one record a loan and month. Amounts are in cents, so a currency with
# other than two decimals needs queries of its own. Rates are in percent.
#
# A loan's customer, type and terms are those of its latest record. One without a customer_id is its
# own obligor. Days past due count from first_arrears_date, unless arrears_balance is zero. A loan
# is written off when nothing is left of it but cum_write_offs.
sources:
  loan:
    files: ["*.json"]
    records: data.loan
    # Named, since a record leaves out what it does not know.
    columns:
      id: {text: true}
      customer_id: {text: true}
      date: {}
      type: {}
      status: {}
      balance: {}
      limit_amount: {}
      arrears_balance: {}
      first_arrears_date: {}
      impairment_status: {}
      cum_write_offs: {}
      currency_code: {}
      start_date: {}
      end_date: {}
      rate: {}
      repayment_type: {}
      asset_liability: {}
  loan_transaction:
    files: ["*.json"]
    records: data.loan_transaction
    columns:
      id: {text: true}
      loan_id: {text: true}
      date: {}
      value_date: {}
      type: {}
      amount: {}
tables:
  facilities:
    query: |
      SELECT id AS facility_id, coalesce(customer_id, id) AS obligor_id,
             coalesce(type, 'other') AS segment, currency_code AS currency,
             start_date AS origination_date, end_date AS maturity_date,
             CAST(rate AS DOUBLE) / 100 AS interest_rate,
             CASE WHEN status = 'revolving' THEN 'revolving'
                  WHEN repayment_type IN ('french', 'repayment') THEN 'annuity'
                  WHEN repayment_type = 'interest_only' THEN 'bullet' END AS repayment,
             _source_file, _source_line
      FROM (SELECT *, row_number() OVER (PARTITION BY id ORDER BY date DESC) AS age FROM loan) latest
      WHERE age = 1 AND coalesce(asset_liability, 'asset') = 'asset'
  balances:
    query: |
      SELECT id AS facility_id, date, CAST(balance AS DOUBLE) / 100 AS drawn,
             CAST(limit_amount AS DOUBLE) / 100 AS credit_limit,
             CAST(arrears_balance AS DOUBLE) / 100 AS past_due_amount,
             CASE WHEN CAST(arrears_balance AS DOUBLE) = 0 THEN 0
                  WHEN arrears_balance IS NULL AND first_arrears_date IS NULL THEN 0
                  ELSE datediff(CAST(date AS DATE), CAST(first_arrears_date AS DATE)) END AS days_past_due,
             CASE WHEN CAST(cum_write_offs AS DOUBLE) > 0 AND CAST(balance AS DOUBLE) = 0 THEN 'written_off'
                  WHEN status IN ('closed', 'cancelled') THEN 'closed'
                  WHEN status = 'defaulted' OR impairment_status LIKE 'stage_3%'
                    OR impairment_status IN ('non_performing', 'doubtful', 'loss', 'in_litigation')
                    THEN 'unlikely_to_pay'
                  WHEN impairment_status LIKE '%watch' THEN 'watch'
                  ELSE 'normal' END AS status
      FROM loan
      WHERE coalesce(asset_liability, 'asset') = 'asset'
  cashflows:
    # A transaction that several batches repeat counts once. One of the type `other`, or of none,
    # goes to quarantine, since nobody can tell whether money moved.
    query: |
      SELECT loan_id AS facility_id, coalesce(value_date, date) AS date,
             CASE WHEN type IN ('received', 'capital_repayment', 'interest_repayment', 'recovery', 'sale')
                    THEN 'recovery'
                  WHEN type IN ('advance', 'further_advance') THEN 'drawing'
                  ELSE type END AS kind,
             CAST(amount AS DOUBLE) / 100 AS amount, _source_file, _source_line
      FROM (SELECT *, row_number() OVER (PARTITION BY id ORDER BY date DESC) AS age
            FROM loan_transaction) latest
      WHERE age = 1 AND coalesce(type, 'other') NOT IN ('acquisition', 'capitalisation', 'commitment',
        'due', 'interest', 'securitisation', 'write_off', 'write_off_bankruptcy')
