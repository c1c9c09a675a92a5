id: otfs_sbl_mapper
label: OTFS Mapper
category: '[OTFS]'
flags: [python]

parameters:
- id: config
  label: Frame Configuration
  dtype: raw
  default: frame
  hide: part
- id: input
  label: Input
  dtype: enum
  default: '''bytes'''
  options: ['''bytes''', '''bits''']
  option_labels: [Bytes, Bits]
- id: whiten
  label: Whiten
  category: Advanced
  dtype: bool
  default: 'True'
  options: ['True', 'False']
  option_labels: ['Yes', 'No']
  hide: part

inputs:
- domain: stream
  dtype: byte

outputs:
- domain: stream
  dtype: complex

asserts:
- ${ otfs_sbl._grc.check('mapper', locals()) }

templates:
  imports: from gnuradio import otfs_sbl
  make: otfs_sbl.mapper(config=${config}, input=${input}, whiten=${whiten})

documentation: |
  Maps bytes, first bit highest, or one bit an item, to Gray symbols of unit mean energy.

  Whitening makes any data look random, as the detectors assume. Set it alike in the demapper.

file_format: 1
