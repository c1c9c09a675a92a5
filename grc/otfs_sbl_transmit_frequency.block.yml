id: otfs_sbl_transmit_frequency
label: OTFS Transmit Frequency
category: '[OTFS]'
flags: [show_id, python]

parameters:
- id: frequency
  label: Frequency (Hz)
  dtype: real
  default: '0'

value: ${ frequency }

templates:
  imports: from gnuradio import otfs_sbl
  var_make: self.${id} = ${id} = otfs_sbl.transmit_frequency(${frequency})

documentation: |
  A variable for a radio sink's centre frequency. While it is 0, the flowgraph ends with a message
  before any radio is opened, so that nothing is sent on a frequency that nobody chose.

file_format: 1
