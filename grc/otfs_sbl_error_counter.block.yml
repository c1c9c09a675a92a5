id: otfs_sbl_error_counter
label: OTFS Error Counter
category: '[OTFS]'
flags: [python]

parameters:
- id: input
  label: Input
  dtype: enum
  default: '''bytes'''
  options: ['''bytes''', '''bits''']
  option_labels: [Bytes, Bits]

inputs:
- label: sent
  domain: stream
  dtype: byte
- label: received
  domain: stream
  dtype: byte

outputs:
- id: statistics
  domain: message
  optional: true

templates:
  imports: from gnuradio import otfs_sbl
  make: otfs_sbl.error_counter(input=${input})

documentation: |
  Counts the bits in which two streams differ, as far as the shorter one goes. Either may run many
  frames ahead of the other. The statistics port feeds the statistics panel.

file_format: 1
