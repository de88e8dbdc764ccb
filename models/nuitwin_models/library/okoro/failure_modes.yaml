# A scoring scheme: add `components`, and weights and scales for the parameters that apply.
# Long labels are shortened. The numbers are as printed, gaps included.
title: Failure mode taxonomy with 9 modes, 22 variables and 118 parameters
source: "Okoro, Kolios and Cui, multi-criteria risk ranking of a wave energy converter: Table 2"

modes:
  ETC:
    label: External corrosion
    variables:
      "1.1":
        label: Exposure
        dimension: occurrence
        parameters:
          "1.1.1": {label: "Sediment type"}
          "1.1.2": {label: "Organic content in sludge"}
          "1.1.3": {label: "Organic content in sand"}
          "1.1.4": {label: "Water depth"}
          "1.1.5": {label: "Availability of N&P"}
          "1.1.6": {label: "Background temperature"}
          "1.1.7": {label: "Environment of exposure"}
          "1.1.8": {label: "Exposure environment (for Concrete)"}
          "1.1.9": {label: "Temperature of surrounding (for water)"}
          "1.1.10": {label: "Water resistivity"}
          "1.1.11": {label: "Exposure environment chlorine concentration"}
          "1.1.12": {label: "Electrical resistivity of concrete"}
          "1.1.13": {label: "Splash zone corrosion rate"}
          "1.1.14": {label: "Corrosion rate of rebar (Icorr)"}
          "1.1.15": {label: "Corrosion rate, submerged and tidal zones"}
          "1.1.16": {label: "External corrosion rate"}
      "1.2":
        label: Resistance
        parameters:
          "1.2.1": {label: "Age of assets"}
          "1.2.2": {label: "Compressional strength of concrete"}
          "1.2.3": {label: "Type of coating"}
      "1.3":
        label: Safeguard
        dimension: safeguard
        parameters:
          "1.3.1": {label: "Condition of the coating on concrete"}
          "1.3.2": {label: "Adhesion of coating on Structure"}
          "1.3.3": {label: "Uniformity of coating condition on Structure"}
          "1.3.4": {label: "Condition for the particular coating"}
          "1.3.5": {label: "Coating repair and maintenance done to standard"}
          "1.3.6": {label: "Redundancy"}
          "1.3.7": {label: "Interval of Inspection"}
          "1.3.8": {label: "Quality of Inspection-Technology"}
          "1.3.9": {label: "Quality of Inspection-Inspectors"}
          "1.3.10": {label: "Loss of metal"}
          "1.3.11": {label: "Visually assessed structural condition"}
          "1.3.12": {label: "Share of assets inspected within 5 years"}
          "1.3.13": {label: "Inspection frequency achieved"}
          "1.3.14": {label: "Failure history"}
  INC:
    label: Internal corrosion
    variables:
      "2.1":
        label: Exposure
        parameters:
          "2.1.1": {label: "Product Corrosivity"}
          "2.1.2": {label: "Evidence of MIC"}
          "2.1.3": {label: "Evidence of Erosion"}
          "2.1.4": {label: "Presence of dead-leg"}
          "2.1.5": {label: "Corrosion rate"}
          "2.1.6": {label: "Percentage loss of metal (ILI)"}
      "2.2":
        label: Severity
        dimension: severity
        parameters:
          "2.2.1": {label: "Effect on Structure health"}
          "2.2.3": {label: "Effect on product"}
          "2.2.4": {label: "Personnel health and safety"}
          "2.2.5": {label: "Effect on environment"}
          "2.2.6": {label: "Effect on Image"}
          "2.2.7": {label: "Penalty"}
      "2.3":
        label: Safeguard
        dimension: safeguard
        parameters:
          "2.3.1": {label: "Time since the last inspection"}
          "2.3.2": {label: "Failure History"}
          "2.3.3": {label: "System inhibition and/or biocidal"}
          "2.3.4": {label: "Cleaning Compliance programme"}
          "2.3.5": {label: "Redundancy"}
          "2.3.6": {label: "Emergency Control"}
          "2.3.7": {label: "Accessibility & Ease of repair"}
  WAC:
    label: Welding, assembly and construction
    variables:
      "3.1":
        label: Welding
        parameters:
          "3.1.1": {label: "Year of welding"}
          "3.1.2": {label: "Base material quality certificate"}
          "3.1.3": {label: "Weld quality"}
      "3.2":
        label: Construction
        parameters:
          "3.2.1": {label: "Design code to industry standard"}
          "3.2.2": {label: "Filler Material"}
          "3.2.3": {label: "Joint type"}
          "3.2.4": {label: "Quality of pipe"}
          "3.2.5": {label: "Number of repairs during construction"}
      "3.3":
        label: Detectability
        parameters:
          "3.3.1": {label: "Share of required weld inspections done"}
          "3.3.2": {label: "Susceptibility of state welds"}
          "3.3.3": {label: "Construction defects (dents, bends, notches and similar)"}
          "3.3.4": {label: "Qualified repair processes"}
          "3.3.5": {label: "Construction QA/QC"}
  MAD:
    label: Manufacturing defects
    variables:
      "4.1":
        label: Material
        parameters:
          "4.1.1": {label: "Pipe type"}
          "4.1.2": {label: "Material and accessories match the piping class"}
      "4.2":
        label: Quality
        parameters:
          "4.2.1": {label: "History of Manufacturing faults"}
          "4.2.2": {label: "Material quality certification"}
          "4.2.3": {label: "Asset features (foundation, specification, grade, diameter)"}
  FTG:
    label: Fatigue
    variables:
      "5.1":
        label: Free span
        parameters:
          "5.1.1": {label: "Undercuts from scour analysis"}
          "5.1.2": {label: "Interaction of the free span"}
      "5.2":
        label: Fatigue
        parameters:
          "5.2.1": {label: "Surge/surf"}
          "5.2.2": {label: "Susceptibility to fatigue"}
      "5.3":
        label: Mitigation
        parameters:
          "5.3.1": {label: "Actions"}
  O&I:
    label: Overloading and impact
    variables:
      "6.1":
        label: Operating characteristics
        parameters:
          "6.1.1": {label: "Wind while berthing or anchoring"}
          "6.1.2": {label: "Current while berthing or anchoring"}
          "6.1.3": {label: "Effect of boats (maritime docks only)"}
          "6.1.4": {label: "Ship draft change while docking or anchoring"}
          "6.1.5": {label: "Share of light-load piles visually inspected within 5 years"}
          "6.1.6": {label: "Share of heavy-load piles installed"}
          "6.1.7": {label: "Visually inspected in last 5 years"}
          "6.1.8": {label: "Permanent loads"}
          "6.1.9": {label: "Variable loads"}
          "6.1.10": {label: "Deformations"}
      "6.2":
        label: Mitigation measures
        parameters:
          "6.2.1": {label: "Time since last inspection of Piles"}
          "6.2.2": {label: "Safety-critical systems visually inspected"}
          "6.2.3": {label: "Repair of impacted or overloaded piles"}
          "6.3.4": {label: "Dock piling drainage working"}
          "6.3.5": {label: "Defence system absorbs ship impact energy"}
  TPD:
    label: Third-party damage
    variables:
      "7.1":
        label: Activity Level
        parameters:
          "7.1.1": {label: "Activity area"}
      "7.2":
        label: Mitigation
        parameters:
          "7.2.1": {label: "Patrol"}
          "7.2.2": {label: "Depth covered"}
          "7.2.3": {label: "Mechanical Protection"}
          "7.2.4": {label: "Ballast piping"}
          "7.2.5": {label: "Parameters meet DNV OS - F101"}
          "7.2.6": {label: "Depth below surface relative to the third-party damage zone"}
      "7.3":
        label: Past Records
        parameters:
          "7.3.1": {label: "Dropped-object analysis (PoF annex)"}
          "7.3.2": {label: "Signpost"}
          "7.3.3": {label: "Community education and communication plan"}
          "7.3.4": {label: "Mechanical damage found and sized by ILI"}
          "7.3.5": {label: "Anchor impact analysis (PoF annex)"}
  CEF:
    label: Climate and external forces
    variables:
      "8.1":
        label: Scour on Seabed
        parameters:
          "8.1.1": {label: "Debris flows"}
          "8.1.2": {label: "Bed depressions due to gas leaks"}
          "8.1.3": {label: "Active faults"}
          "8.1.4": {label: "NSR-10 seismic class"}
          "8.1.5": {label: "Record of failures due to undercuts"}
          "8.1.6": {label: "Seabed stability (one vertical, two lateral criteria)"}
      "8.2":
        label: Environmental Features
        parameters:
          "8.2.1": {label: "Seismic liquefaction potential of sandy soil"}
          "8.2.2": {label: "Earthworks (landslides, erosion)"}
          "8.2.3": {label: "Topography and bathymetry conditions"}
          "8.3.4": {label: "Heavy rains; Tides"}
          "8.3.5": {label: "Hurricane history"}
  ICO:
    label: Incorrect operations
    variables:
      "9.1":
        label: Safeguards
        dimension: safeguard
        parameters:
          "9.1.1": {label: "Operating and maintenance procedures in place"}
          "9.1.2": {label: "Operators trained in the procedures"}
          "9.1.3": {label: "Past failures from incorrect operation"}
          "9.1.4": {label: "Audits"}
          "9.1.5": {label: "Audit findings acted on"}
