# Found by Snakemake through the link `profiles`, and passed to it by `cbsflow run`.
keep-going: true
# A job's path holds the hash of its inputs, and results appear whole or not at all, so neither
# Snakemake's provenance nor its record of incomplete files is needed.
rerun-triggers: mtime
ignore-incomplete: true
drop-metadata: true
# cbsflow takes a lock of its own, which a killed run cannot leave behind.
nolock: true
scheduler: greedy
