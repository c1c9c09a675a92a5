id: otfs_sbl_demapper
label: OTFS Demapper
category: '[OTFS]'
flags: [python]

parameters:
- id: config
  label: Frame Configuration
  dtype: raw
  default: frame
  hide: part
- id: output
  label: Output
  dtype: enum
  default: '''bytes'''
  options: ['''bytes''', '''bits''', '''llrs''', '''soft''']
  option_labels: [Bytes, Bits, LLRs (positive for 0), Soft bits (positive for 1)]
  option_attributes:
    type: [byte, byte, float, float]
- id: whiten
  label: Whiten
  category: Advanced
  dtype: bool
  default: 'True'
  options: ['True', 'False']
  option_labels: ['Yes', 'No']
  hide: part
- id: noise_variance
  label: Noise Variance without Tags
  category: Advanced
  dtype: real
  default: '0.1'
  hide: part

inputs:
- domain: stream
  dtype: complex

outputs:
- domain: stream
  dtype: ${ output.type }

asserts:
- ${ otfs_sbl._grc.check('demapper', locals()) }

templates:
  imports: from gnuradio import otfs_sbl
  make: |-
    otfs_sbl.demapper(
        config=${config},
        output=${output},
        whiten=${whiten},
        noise_variance=${noise_variance},
    )

documentation: |
  Turns the detector's symbols into bytes, bits or exact LLRs. Soft bits are LLRs with the sign
  that GNU Radio's FEC decoders expect.

  The noise comes from the detector's otfs_variance tags. The last frame of a finite input comes
  out with its padding: a Head block cuts that off.

file_format: 1
