# A creditlake configuration. Only lake, as_of and banks are required. Paths start from this
# file's folder, or are URIs. After each change, run: creditlake check conf.yaml

edition: 2                      # whose defaults hold; an upgrade never changes them
lake: lake                      # each Delta table is at <lake>/<table name>
as_of: 2024-12-31               # the reporting date; --as-of overrides it

# A bank's folder holds facilities.csv, balances.csv and cashflows.csv, or just exposures.csv.
# A table may also be .csv.gz, .parquet, .xlsx, or a folder of such files.
banks:
  my_bank:
    path: in/my_bank
    ## mode: add                # each delivery holds new months, not the whole history
    ## tables:                  # where names or formats differ from creditlake's
    ##   balances:
    ##     files: "saldos_*.csv"
    ##     columns: {facility_id: contrato, drawn: {from: saldo, decimal: ","}}

# From here on, a setting behind one mark shows its default, and one behind two is an example.

# scenario: base                # results of several scenarios live side by side
# currency: EUR                 # of the results; a facility in another needs exchange_rates
# lock_wait_seconds: 600        # how long to wait for another run on this lake

# quality:
#   max_rejected: 0.01          # a delivery with a greater share of bad rows is refused

# policy:
#   default:
#     days_past_due: 90
#     min_amount: 0             # the amount that is late must exceed this
#     min_share: 0              # and this share of the balance
#     level: obligor            # or facility
#     statuses: [forborne, unlikely_to_pay, written_off]
#   cure:
#     probation_months: 3       # clean months in a row that make a cure
#     max_days_past_due: 30     # the most that a clean month may be late
#     merge_months: 9           # a default this soon after a cure reopens the episode
#   lgd:
#     discount_rate: 0.05
#     cured: zero               # or balance: discount a cured default's flows too
#     horizon_months: null      # flows after this many months do not count
#   leq:
#     horizon_months: 12

# parameters:
#   pd: {method: arrears}       # from roll rates between bands of days past due
#   lgd:
#     incomplete: {treatment: projected}  # unfinished workouts are taken to their end
#     in_default: by_age        # a loan in default loses what those of its age went on to

# portfolio:
#   levels: [0.95, 0.99, 0.999] # of VaR and expected shortfall
#   models:
#     gaussian: {kind: gaussian}  # the lake's own correlation, or else Basel's
#     independent: {kind: independent}
#     gumbel: {kind: gumbel, alpha: 1.1}

## assumptions:                 # pd, lgd or leq set by judgement, by segment
##   cards: {lgd: 0.8}
##   mortgage: {repayment: annuity, term_months: 360}  # for a provision, where it is not sent

## provisions:                  # without this heading, no allowance is worked out
##   standard: ifrs9            # or cecl

## spark:                       # without this, the embedded engine runs, with no Java
##   master: spark://master.example:7077
##   jars: [jars]               # a folder filled by `creditlake jars jars`, in place of Maven
##   catalog: credit_risk       # register the tables in this database
##   conf: {spark.executor.memory: 8g}
