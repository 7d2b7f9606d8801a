# Stands in for Vivado. It runs the project's script and constraints as Tcl, checks each name in them against
# the Verilog, and writes reports in Vivado's layout. SLACK and HOLD in the environment set their figures.
if {$argv eq "-version"} { puts "Vivado v2023.2 (64-bit)"; exit }

proc fail {text} { puts "ERROR: $text"; exit 1 }
proc slurp {name} { set f [open $name]; set text [read $f]; close $f; return $text }
proc save {name text} { set f [open $name w]; puts $f $text; close $f }
proc option {words name} { lindex $words [expr {[lsearch -exact $words $name] + 1}] }
foreach name {opt_design place_design phys_opt_design route_design current_fileset set_property set_max_delay} {
    proc $name {args} {}
}
proc create_project {args} { file mkdir project; save project/hyperspin.xpr "" }
proc add_files {args} { set ::files([file extension [lindex $args end]]) [slurp [lindex $args end]] }
proc synth_design {args} {
    if {![regexp "module [option $args -top]\\(.*?endmodule" $::files(.v) ::top]} { fail "no top module" }
    uplevel #0 $::files(.xdc)
}
proc get_ports {name} {
    if {![regexp "(in|out)put \[^;\]*[lindex [split $name {[}] 0];" $::top]} { fail "no port $name" }
}
proc get_pins {name} {
    lassign [split $name /] cell pin
    if {![regexp " $cell \\(\[^;\]*\\.$pin\\(" $::top]} { fail "no pin $name" }
}
proc create_clock {args} { set ::clocks([option $args -name]) [option $args -period] }
proc create_generated_clock {args} { set ::clocks([option $args -name]) $::clocks(adc_clock) }
proc get_clocks {args} { if {[llength $args] == 1} { return $::clocks($args) } }

proc report_utilization {args} {
    save [option $args -file] "
| Slice LUTs                 | 9001 |     0 |     17600 | 51.14 |
|   LUT as Logic             | 8000 |     0 |     17600 | 45.45 |
| Slice Registers            | 7002 |     0 |     35200 | 19.89 |
| Block RAM Tile    |  4.5 |     0 |        60 |  7.50 |
| DSPs           |   33 |     0 |        80 | 41.25 |"
}
proc report_timing_summary {args} {
    set verdict [expr {min($::env(SLACK), $::env(HOLD)) < 0 ? "Timing constraints are not met." \
        : "All user specified timing constraints are met."}]
    save [option $args -file] $verdict
}
proc report_timing {args} {
    set rule "  [string repeat - 67]    [string repeat - 19]"
    save [option $args -file] "Timing Report

Slack ([expr {$::env(SLACK) < 0 ? "VIOLATED" : "MET"}]) :        $::env(SLACK)ns  (required time - arrival time)
  Source:                 top/sum_reg\[3\]/C
                            (rising edge-triggered cell FDRE clocked by core_clock)
  Destination:            top/word_reg\[2\]/D
  Path Group:             core_clock
  Requirement:            $::clocks(adc_clock)ns  (core_clock rise@8.000ns - core_clock rise@0.000ns)
  Data Path Delay:        6.580ns  (logic 0.580ns (8.815%)  route 6.000ns (91.185%))

    Location             Delay type                Incr(ns)  Path(ns)    Netlist Resource(s)
$rule
                         net (fo=332, routed)         1.000     1.000    top/clk
$rule
    SLICE_X31Y71         FDRE (Prop_fdre_C_Q)         0.456     1.456 r  top/sum_reg\[3\]/Q
                         net (fo=96, routed)          4.000     5.456    top/sum\[3\]
    SLICE_X33Y80         LUT6 (Prop_lut6_I2_O)
                                                      0.124     5.580 f  top/word_i_1/O
                         net (fo=1, routed)           2.000     7.580    top/next
    SLICE_X31Y79         FDRE                                         r  top/word_reg\[2\]/D
$rule
                         net (fo=332, routed)         1.000     9.000    top/clk"
}
proc write_bitstream {args} { save [lindex $args end] bits }
proc write_cfgmem {args} { save [lindex $args end] [slurp [lindex [option $args -loadbit] end]] }

source [option $argv -source]
