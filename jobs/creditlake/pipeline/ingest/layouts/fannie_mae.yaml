# Fannie Mae's Single-Family Loan Performance Data, as published until October 2020: an
# acquisition file of 25 fields and a performance file of 31. Set the lake's currency to USD.
#
# Days past due are 30 for each month late. Recoveries are falls in the balance and the proceeds of
# a sale, since interest paid is not in the files. A blank balance is the last one known, or else
# the amount lent, and unknown months late repeat the last known.
sources:
  acquisition:
    files: ["Acquisition_*"]
    delimiter: "|"
    decimal: "."
    header: [loan_id, channel, seller, interest_rate, amount, term, origination, first_payment, ltv,
      cltv, borrowers, dti, credit_score, first_home, purpose, property_type, units, occupancy,
      state, zip, insurance_percent, product, co_borrower_score, insurance_type, relocation]
    ignore: [seller, zip]
    columns:
      origination: {date_format: "%m/%Y"}
      first_payment: {date_format: "%m/%Y"}
  performance:
    files: ["Performance_*"]
    delimiter: "|"
    decimal: "."
    date_order: month_first
    header: [loan_id, period, servicer, interest_rate, balance, age, months_left,
      adjusted_months_left, maturity, msa, months_late, modified, zero_balance_code,
      zero_balance_date, last_paid, foreclosure_date, disposition_date, foreclosure_costs,
      repair_costs, recovery_costs, holding_costs, taxes, sale_proceeds, insurance_proceeds,
      make_whole_proceeds, other_proceeds, non_interest_balance, forgiven, make_whole_flag,
      principal_written_off, servicing_flag]
    ignore: [servicer, interest_rate, age, months_left, adjusted_months_left, maturity, msa,
      zero_balance_date, last_paid, foreclosure_date, non_interest_balance, forgiven,
      make_whole_flag, principal_written_off, servicing_flag]
tables:
  facilities:
    query: |
      SELECT loan_id AS facility_id, loan_id AS obligor_id, 'mortgage' AS segment, 'USD' AS currency,
             last_day(CAST(origination AS DATE)) AS origination_date,
             last_day(add_months(CAST(first_payment AS DATE), CAST(term AS INT) - 1)) AS maturity_date,
             CAST(interest_rate AS DOUBLE) / 100 AS interest_rate, 'annuity' AS repayment,
             state AS region, CAST(ltv AS DOUBLE) / 100 AS ltv, CAST(dti AS DOUBLE) / 100 AS dti,
             credit_score, purpose, property_type, occupancy, _source_file, _source_line
      FROM acquisition
      WHERE loan_id IN (SELECT loan_id FROM performance)
  balances:
    query: |
      WITH months AS (
        SELECT p.loan_id, CAST(p.period AS DATE) AS date, CAST(p.balance AS DOUBLE) AS balance,
               CAST(a.amount AS DOUBLE) AS lent, p._source_file, p._source_line,
               CAST(nullif(nullif(p.months_late, 'X'), 'XX') AS INT) AS late,
               CASE WHEN p.zero_balance_code IS NULL THEN 'normal'
                    WHEN CAST(p.zero_balance_code AS INT) IN (1, 6, 16) THEN 'closed'
                    WHEN CAST(p.zero_balance_code AS INT) IN (2, 3, 9, 15) THEN 'written_off'
                    ELSE concat('zero balance code ', p.zero_balance_code) END AS status
        FROM performance p LEFT JOIN acquisition a ON a.loan_id = p.loan_id),
      filled AS (
        SELECT loan_id, date, status, _source_file, _source_line,
               coalesce(last(balance, true) OVER so_far, lent) AS balance,
               coalesce(last(CASE WHEN late >= 0 THEN late END, true) OVER so_far, 0) AS late
        FROM months
        WINDOW so_far AS (PARTITION BY loan_id ORDER BY date ROWS UNBOUNDED PRECEDING))
      SELECT loan_id AS facility_id, date, status, _source_file, _source_line,
             CASE WHEN status = 'closed' THEN 0e0 ELSE balance END AS drawn,
             CASE WHEN status = 'closed' THEN 0 ELSE 30 * late END AS days_past_due
      FROM filled
  cashflows:
    query: |
      WITH months AS (
        SELECT p.loan_id, CAST(p.period AS DATE) AS date, p._source_file, p._source_line,
               CASE WHEN CAST(p.zero_balance_code AS INT) IN (1, 6, 16) THEN 0e0
                    ELSE coalesce(
                      last(CAST(p.balance AS DOUBLE), true) OVER (
                        PARTITION BY p.loan_id ORDER BY CAST(p.period AS DATE) ROWS UNBOUNDED PRECEDING),
                      CAST(a.amount AS DOUBLE)) END AS balance
        FROM performance p LEFT JOIN acquisition a ON a.loan_id = p.loan_id),
      falls AS (
        SELECT loan_id, date, _source_file, _source_line,
               round(lag(balance) OVER (PARTITION BY loan_id ORDER BY date) - balance, 2) AS amount
        FROM months),
      sales AS (
        SELECT loan_id, CAST(coalesce(disposition_date, period) AS DATE) AS date,
               _source_file, _source_line,
               CAST(coalesce(foreclosure_costs, '0') AS DOUBLE) + CAST(coalesce(repair_costs, '0') AS DOUBLE)
                 + CAST(coalesce(recovery_costs, '0') AS DOUBLE) + CAST(coalesce(holding_costs, '0') AS DOUBLE)
                 + CAST(coalesce(taxes, '0') AS DOUBLE) AS costs,
               CAST(coalesce(sale_proceeds, '0') AS DOUBLE) + CAST(coalesce(insurance_proceeds, '0') AS DOUBLE)
                 + CAST(coalesce(make_whole_proceeds, '0') AS DOUBLE)
                 + CAST(coalesce(other_proceeds, '0') AS DOUBLE) AS proceeds
        FROM performance),
      flows AS (
        SELECT loan_id, date, 'recovery' AS kind, amount, _source_file, _source_line
        FROM falls WHERE amount > 0
        UNION ALL
        SELECT loan_id, date, 'cost', round(costs, 2), _source_file, _source_line
        FROM sales WHERE costs <> 0
        UNION ALL
        SELECT loan_id, date, 'recovery', round(proceeds, 2), _source_file, _source_line
        FROM sales WHERE proceeds <> 0)
      SELECT loan_id AS facility_id, last_day(date) AS date, kind, amount, _source_file, _source_line
      FROM flows
