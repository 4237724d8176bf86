description: >-
  Other people's instances, which are not shipped. STEELCP_DATA names a folder that holds
  bpplib/FAMILY/, psp/, clsd/ and optima.csv.
references: ${STEELCP_DATA}/optima.csv
time_limit: 10
threads: 2
experiments:
  - name: bpplib
    instances: ${STEELCP_DATA}/bpplib/*/*
  - name: psp
    instances: ${STEELCP_DATA}/psp/*
  - name: clsd
    instances: ${STEELCP_DATA}/clsd/*
short: {time_limit: 3, threads: 1}
