id: otfs_sbl_detector
label: OTFS Detector
category: '[OTFS]'
flags: [python]

parameters:
- id: config
  label: Frame Configuration
  dtype: raw
  default: frame
  hide: part
- id: method
  label: Detector
  dtype: string
  default: auto
  options: [auto, amp, mp, ep, lmmse, ici, one-tap]

inputs:
- domain: stream
  dtype: complex

outputs:
- domain: stream
  dtype: complex
- id: monitor
  domain: message
  optional: true

asserts:
- ${ otfs_sbl._grc.check('detector', locals()) }

templates:
  imports: from gnuradio import otfs_sbl
  make: otfs_sbl.detector(config=${config}, method=${method})
  callbacks:
  - set_method(${method})

documentation: |
  Recovers the data symbols from the estimator's tagged grids, and tags them with their noise
  variance for the demapper or the decoder.

  auto is amp for OTFS and ici for OFDM. amp is message passing in its Gaussian limit, and runs in
  real time. mp is the paper's edge-wise detector. ici cancels OFDM's inter-carrier interference,
  and one-tap does not. For your own, type file.py:function. The method can change while it runs.

  The monitor port feeds the displays.

file_format: 1
