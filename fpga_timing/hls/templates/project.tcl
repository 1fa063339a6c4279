set project_name myproject
set top {{ top }}
set sources { {{- sources | join(" ") -}} }
set backend {{ plan.backend | lower }}
set part {{ plan.part }}
set clock_period {{ plan.clock_ns }}
set clock_uncertainty {{ "27%" if plan.backend == "Vitis" else "12.5%" }}
set version 1.0.0
set design_id {{ design_id }}
