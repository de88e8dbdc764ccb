title: Microbial corrosion scores of a wave energy converter's 21 components
source: "Okoro, Kolios and Cui, multi-criteria risk ranking of a wave energy converter: Table 3"
caveat: >-
  Only these five of the paper's parameters have published scores and weights. Its printed
  closeness values do not follow from them; `nuitwin study reproduce okoro` shows both.

modes:
  ETC:
    label: External corrosion
    variables:
      microbial_activity:
        dimension: occurrence
        parameters:
          sediment_class:
            weight: 0.15
            scale:
              mud: 5
              sand-mud: 3
              sand or rock: 1
              not applicable: 0
          organic_content:
            weight: 0.2
            scale:
              mud, high: 3
              mud, medium: 2
              mud, low: 0
              sand, high: 5
              sand, medium: 3
              sand, low: 2
          water_depth:
            weight: 0.15
            scale:
              shallower than 200 ft: 5
              deeper than 200 ft: 2
              not applicable: 0
          nitrogen_phosphorus:
            weight: 0.2
            scale:
              high organic content with N and P: 5
              low organic content with N and P: 2
              low N and P: 0
          background_temperature:
            weight: 0.3
            scale:
              above 10 C: 5
              below 10 C: 2
              not applicable: 0

# A score is a number, or the name of a class on the parameter's scale. A component may also have a
# `justification`, and FMEA ratings as `rpn: [occurrence, severity, detection]`.
components:
  wave_buoy:
    scores: {sediment_class: 5, organic_content: 2, water_depth: 5, nitrogen_phosphorus: 5, background_temperature: 2}
  hinge_frame:
    scores: {sediment_class: 5, organic_content: 2, water_depth: 5, nitrogen_phosphorus: 5, background_temperature: 2}
  frame_revolute_joint:
    scores: {sediment_class: 4, organic_content: 2, water_depth: 5, nitrogen_phosphorus: 5, background_temperature: 2}
  frame_weld_joints:
    scores: {sediment_class: 4, organic_content: 0, water_depth: 5, nitrogen_phosphorus: 5, background_temperature: 2}
  cylinder_piston:
    scores: {sediment_class: 3, organic_content: 0, water_depth: 0, nitrogen_phosphorus: 0, background_temperature: 5}
  cylinder:
    scores: {sediment_class: 3, organic_content: 0, water_depth: 0, nitrogen_phosphorus: 0, background_temperature: 5}
  cylinder_rod:
    scores: {sediment_class: 2, organic_content: 0, water_depth: 0, nitrogen_phosphorus: 0, background_temperature: 5}
  cylinder_seal:
    scores: {sediment_class: 3, organic_content: 0, water_depth: 0, nitrogen_phosphorus: 0, background_temperature: 5}
  cylinder_bearing:
    scores: {sediment_class: 2, organic_content: 0, water_depth: 0, nitrogen_phosphorus: 0, background_temperature: 5}
  pipeline:
    scores: {sediment_class: 4, organic_content: 0, water_depth: 0, nitrogen_phosphorus: 0, background_temperature: 5}
  hoses:
    scores: {sediment_class: 5, organic_content: 0, water_depth: 0, nitrogen_phosphorus: 2, background_temperature: 2}
  valve:
    scores: {sediment_class: 4, organic_content: 0, water_depth: 0, nitrogen_phosphorus: 2, background_temperature: 2}
  accumulator_bladder:
    scores: {sediment_class: 2, organic_content: 0, water_depth: 0, nitrogen_phosphorus: 0, background_temperature: 5}
  accumulator_spring:
    scores: {sediment_class: 0, organic_content: 0, water_depth: 0, nitrogen_phosphorus: 0, background_temperature: 5}
  accumulator_poppet:
    scores: {sediment_class: 0, organic_content: 0, water_depth: 0, nitrogen_phosphorus: 0, background_temperature: 5}
  motor_bearing:
    scores: {sediment_class: 2, organic_content: 0, water_depth: 0, nitrogen_phosphorus: 0, background_temperature: 5}
  generator_blades:
    scores: {sediment_class: 2, organic_content: 0, water_depth: 0, nitrogen_phosphorus: 0, background_temperature: 5}
  motor_shaft:
    scores: {sediment_class: 2, organic_content: 0, water_depth: 0, nitrogen_phosphorus: 0, background_temperature: 5}
  generator_magnet:
    scores: {sediment_class: 0, organic_content: 0, water_depth: 0, nitrogen_phosphorus: 0, background_temperature: 5}
  generator_windings:
    scores: {sediment_class: 0, organic_content: 0, water_depth: 0, nitrogen_phosphorus: 0, background_temperature: 5}
  motor_seals:
    scores: {sediment_class: 3, organic_content: 0, water_depth: 0, nitrogen_phosphorus: 0, background_temperature: 5}
