id: otfs_sbl_channel_map
label: OTFS Channel Map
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
  default: Estimated channel
  hide: part
- id: gui_hint
  label: GUI Hint
  dtype: gui_hint
  hide: part

inputs:
- id: in
  domain: message
- id: truth
  domain: message
  optional: true

asserts:
- ${ otfs_sbl._grc.check('channel_map', locals()) }

templates:
  imports: from gnuradio import otfs_sbl
  make: |-
    otfs_sbl.channel_map(config=${config}, title=${title})
    self._${id}_win = self.${id}.qwidget()
    ${gui_hint() % ('self._%s_win' % id)}

documentation: |
  Shows the estimated paths over delay and Doppler. Connect a monitor port, or the estimator's
  estimate port. The delay-Doppler channel's truth port adds a ring at each true path, which is
  best with fading that runs on.

file_format: 1
