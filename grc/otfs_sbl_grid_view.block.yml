id: otfs_sbl_grid_view
label: OTFS Grid View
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
  default: Received grid
  hide: part
- id: gui_hint
  label: GUI Hint
  dtype: gui_hint
  hide: part

inputs:
- id: in
  domain: message

asserts:
- ${ otfs_sbl._grc.check('grid_view', locals()) }

templates:
  imports: from gnuradio import otfs_sbl
  make: |-
    otfs_sbl.grid_view(config=${config}, title=${title})
    self._${id}_win = self.${id}.qwidget()
    ${gui_hint() % ('self._%s_win' % id)}

documentation: |
  Shows the received grid from a monitor port, with the guard outlined and the pilot's place
  ringed.

file_format: 1
