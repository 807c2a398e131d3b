# Freddie Mac's Single Family Loan-Level Dataset, in the releases whose origination and performance
# files have 32 fields each. A file of another width is refused. Set the lake's currency to USD.
#
# Days past due are 30 for each month late, and a property that the lender has taken over (RA)
# repeats the last known. Recoveries are falls in the balance and the proceeds of a sale, since
# interest paid is not in the files. Expenses are published as negative amounts.
# For the sample files, set `files` to sample_orig_* and sample_svcg_*.
sources:
  origination:
    files: ["historical_data_[0-9]*"]
    delimiter: "|"
    decimal: "."
    header: [credit_score, first_payment, first_home, maturity, msa, insurance_percent, units,
      occupancy, cltv, dti, amount, ltv, interest_rate, channel, prepayment_penalty, product, state,
      property_type, zip, loan_id, purpose, term, borrowers, seller, servicer, super_conforming,
      earlier_loan_id, program, relief_refinance, valuation_method, interest_only,
      insurance_cancelled]
    ignore: [seller, servicer, zip]
    columns:
      first_payment: {date_format: "%Y%m"}
      maturity: {date_format: "%Y%m"}
  performance:
    files: ["historical_data_time_*"]
    delimiter: "|"
    decimal: "."
    header: [loan_id, period, balance, months_late, age, months_left, defect_settled, modified,
      zero_balance_code, zero_balance_date, interest_rate, deferred_balance, last_paid,
      insurance_proceeds, sale_proceeds, other_proceeds, expenses, legal_costs, repair_costs, taxes,
      other_costs, actual_loss, modification_cost, step_modification, payment_deferral,
      estimated_ltv, removed_balance, accrued_interest, disaster, assistance,
      monthly_modification_cost, interest_bearing_balance]
    ignore: [age, months_left, defect_settled, zero_balance_date, interest_rate, deferred_balance,
      last_paid, legal_costs, repair_costs, taxes, other_costs, actual_loss, modification_cost,
      step_modification, payment_deferral, estimated_ltv, accrued_interest, disaster, assistance,
      monthly_modification_cost, interest_bearing_balance]
    columns:
      period: {date_format: "%Y%m"}
tables:
  facilities:
    # The files give the first payment, which is taken to fall two months after the loan was made.
    query: |
      SELECT loan_id AS facility_id, loan_id AS obligor_id, 'mortgage' AS segment, 'USD' AS currency,
             last_day(add_months(CAST(first_payment AS DATE), -2)) AS origination_date,
             last_day(CAST(maturity AS DATE)) AS maturity_date,
             CAST(interest_rate AS DOUBLE) / 100 AS interest_rate, 'annuity' AS repayment,
             state AS region, CAST(nullif(ltv, '999') AS DOUBLE) / 100 AS ltv,
             CAST(nullif(dti, '999') AS DOUBLE) / 100 AS dti,
             nullif(credit_score, '9999') AS credit_score, purpose, property_type, occupancy
      FROM origination
  balances:
    query: |
      WITH months AS (
        SELECT loan_id, CAST(period AS DATE) AS date, _source_file, _source_line,
               CAST(balance AS DOUBLE) AS balance, CAST(removed_balance AS DOUBLE) AS removed,
               CAST(nullif(nullif(months_late, 'RA'), 'XX') AS INT) AS late,
               CASE WHEN zero_balance_code IS NULL THEN 'normal'
                    WHEN CAST(zero_balance_code AS INT) IN (1, 6, 16, 96) THEN 'closed'
                    WHEN CAST(zero_balance_code AS INT) IN (2, 3, 9, 15) THEN 'written_off'
                    ELSE concat('zero balance code ', zero_balance_code) END AS status
        FROM performance)
      SELECT loan_id AS facility_id, date, status, _source_file, _source_line,
             CASE status WHEN 'closed' THEN 0e0 WHEN 'written_off' THEN removed ELSE balance END AS drawn,
             CASE WHEN status = 'closed' THEN 0 ELSE 30 * coalesce(last(late, true) OVER (
               PARTITION BY loan_id ORDER BY date ROWS UNBOUNDED PRECEDING), 0) END AS days_past_due
      FROM months
  cashflows:
    # Early releases wrote C or U for a sale's proceeds. Those stop the query, as they give no amount.
    query: |
      WITH months AS (
        SELECT loan_id, CAST(period AS DATE) AS date, _source_file, _source_line,
               CASE WHEN CAST(zero_balance_code AS INT) IN (2, 3, 9, 15) THEN CAST(removed_balance AS DOUBLE)
                    ELSE CAST(balance AS DOUBLE) END AS balance,
               -CAST(expenses AS DOUBLE) AS costs,
               CAST(coalesce(sale_proceeds, '0') AS DOUBLE) + CAST(coalesce(insurance_proceeds, '0') AS DOUBLE)
                 + CAST(coalesce(other_proceeds, '0') AS DOUBLE) AS proceeds
        FROM performance),
      falls AS (
        SELECT loan_id, date, _source_file, _source_line,
               round(lag(balance) OVER (PARTITION BY loan_id ORDER BY date) - balance, 2) AS amount
        FROM months),
      flows AS (
        SELECT loan_id, date, 'recovery' AS kind, amount, _source_file, _source_line
        FROM falls WHERE amount > 0
        UNION ALL
        SELECT loan_id, date, 'cost', costs, _source_file, _source_line FROM months WHERE costs <> 0
        UNION ALL
        SELECT loan_id, date, 'recovery', round(proceeds, 2), _source_file, _source_line
        FROM months WHERE proceeds <> 0)
      SELECT loan_id AS facility_id, last_day(date) AS date, kind, amount, _source_file, _source_line
      FROM flows
