id: otfs_sbl_radio_source
label: OTFS Radio Source
category: '[OTFS]'
flags: [python, throttle]

parameters:
- id: config
  label: Frame Configuration
  dtype: raw
  default: frame
  hide: part
- id: device
  label: Device
  dtype: string
  default: usrp
- id: frequency
  label: Frequency (Hz)
  dtype: real
  default: '0'
- id: gain
  label: Gain (dB)
  dtype: raw
  default: None
- id: antenna
  label: Antenna Port
  dtype: string
  default: ''
  hide: ${ 'none' if antenna else 'part' }
- id: clock_source
  label: Clock Source
  dtype: string
  default: ''
  hide: ${ 'none' if clock_source else 'part' }
- id: lo_offset
  label: LO Offset (Hz)
  dtype: real
  default: '0'
  hide: ${ 'none' if lo_offset else 'part' }
- id: sample_rate
  label: Forced Sample Rate
  dtype: raw
  default: None
  hide: ${ 'part' if sample_rate is None else 'none' }
- id: antennas
  label: Antennas
  dtype: int
  default: '1'
  hide: part

outputs:
- domain: stream
  dtype: complex
  multiplicity: ${ antennas }

asserts:
- ${ otfs_sbl._grc.check('radio_source', locals()) }

templates:
  imports: from gnuradio import otfs_sbl
  make: |-
    otfs_sbl.radio_source(
        config=${config},
        device=${device},
        frequency=${frequency},
        gain=${gain},
        antenna=${antenna},
        clock_source=${clock_source},
        lo_offset=${lo_offset},
        sample_rate=${sample_rate},
        antennas=${antennas},
    )
  callbacks:
  - set_frequency(${frequency})
  - set_gain(${gain})

documentation: |
  Feeds the OTFS Receiver or Synchroniser from a USRP or a SoapySDR radio, with an output for each
  antenna. Leave their own Sample Rate at None.

  Device is usrp, usrp:ARGS (such as usrp:serial=1234) or soapy:ARGS (such as soapy:driver=hackrf).
  Gain is in dB, a share of the radio's range such as '50%', or 'auto', which finds one between
  frames. Each turns the radio's own gain control off. A gain of None and an empty antenna or clock
  source are left to the device. LO Offset moves the radio's own DC spur off the carrier.

  The block chooses a sample rate that the radio has, unless you force one, and sets the radio's
  filter. The console shows what the radio took, and warns where that is not what you asked for.
  A radio that refuses to start, stalls or is unplugged stops the flowgraph.

file_format: 1
