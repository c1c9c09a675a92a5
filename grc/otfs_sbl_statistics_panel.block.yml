id: otfs_sbl_statistics_panel
label: OTFS Statistics Panel
category: '[OTFS]'
flags: [python, need_qt_gui]

parameters:
- id: title
  label: Title
  dtype: string
  default: Link
  hide: part
- id: gui_hint
  label: GUI Hint
  dtype: gui_hint
  hide: part

inputs:
- id: in
  domain: message

templates:
  imports: from gnuradio import otfs_sbl
  make: |-
    otfs_sbl.statistics_panel(title=${title})
    self._${id}_win = self.${id}.qwidget()
    ${gui_hint() % ('self._%s_win' % id)}

documentation: |
  Shows the figures from any statistics or estimate ports of the OTFS blocks. Several can be
  connected at once.

file_format: 1
