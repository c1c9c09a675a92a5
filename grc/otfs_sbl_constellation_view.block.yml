id: otfs_sbl_constellation_view
label: OTFS Constellation View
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
  default: Equalised symbols
  hide: part
- id: gui_hint
  label: GUI Hint
  dtype: gui_hint
  hide: part

inputs:
- id: in
  domain: message

asserts:
- ${ otfs_sbl._grc.check('constellation_view', locals()) }

templates:
  imports: from gnuradio import otfs_sbl
  make: |-
    otfs_sbl.constellation_view(config=${config}, title=${title})
    self._${id}_win = self.${id}.qwidget()
    ${gui_hint() % ('self._%s_win' % id)}

documentation: |
  Shows the equalised symbols from a monitor port.

file_format: 1
