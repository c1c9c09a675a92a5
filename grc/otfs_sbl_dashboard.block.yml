id: otfs_sbl_dashboard
label: OTFS Dashboard
category: '[OTFS]'
flags: [python, need_qt_gui]

parameters:
- id: config
  label: Frame Configuration
  dtype: raw
  default: frame
  hide: part
- id: title
  label: Title
  dtype: string
  default: ''
  hide: part
- id: compact
  label: Size
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: [Whole, 'Half, without spectrum and channel']
  hide: part
- id: gui_hint
  label: GUI Hint
  dtype: gui_hint
  hide: part

inputs:
- id: in
  domain: message

asserts:
- ${ otfs_sbl._grc.check('dashboard', locals()) }

templates:
  imports: from gnuradio import otfs_sbl
  make: |-
    otfs_sbl.dashboard(config=${config}, title=${title}, compact=${compact})
    self._${id}_win = self.${id}.qwidget()
    ${gui_hint() % ('self._%s_win' % id)}

documentation: |
  Says in one line whether the link is up and, if not, which stage fails. Below it are the
  counters, the spectrum and waterfall, the channel over delay and Doppler, the equalised symbols,
  and SNR, throughput and lost frames over time.

  Connect both the statistics port and the monitor port of an OTFS Receiver to its input. In a
  chain of single stages, connect those of the synchroniser, the detector and the decoder.

file_format: 1
