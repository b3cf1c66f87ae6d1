$schema: https://json-schema.org/draft/2020-12/schema
description: The workflow's config. config/README.md explains each key.
type: object
additionalProperties: false
required: [results, seed, block_size, studies]
properties:
  results:
    type: string
    pattern: "^[^{}]+$"
    description: Expected a folder, without braces in its name.
  seed: {$ref: "#/$defs/seed"}
  block_size: {$ref: "#/$defs/count"}
  designs_per_job: {$ref: "#/$defs/count"}
  studies:
    type: object
    propertyNames:
      pattern: "^(?!logs$)[A-Za-z][A-Za-z0-9_-]*$"
      description: A study's name starts with a letter, holds letters, digits, _ and -, and is not "logs".
    additionalProperties:
      if: {const: false}
      else: {$ref: "#/$defs/study"}
  analyses:
    type: object
    propertyNames:
      pattern: "^[A-Za-z][A-Za-z0-9_-]*$"
      description: An analysis's name starts with a letter, and holds letters, digits, _ and -.
    additionalProperties:
      if: {const: false}
      else: {$ref: "#/$defs/analysis"}
  published:
    type: object
    additionalProperties: false
    required: [studies]
    properties:
      default: {type: boolean}
      scale: {type: string}
      four_way_table: {if: {const: false}, else: {$ref: "#/$defs/file"}}
      studies:
        type: object
        additionalProperties: false
        required:
          [todorov_interim, todorov_main, todorov_large, todorov_dorrit, simonacci,
           four_way_solvers, bro_amino, bro_sugar]
        properties:
          todorov_interim: {$ref: "#/$defs/study"}
          todorov_main: {$ref: "#/$defs/study"}
          todorov_large: {$ref: "#/$defs/study"}
          todorov_dorrit: {$ref: "#/$defs/study"}
          simonacci: {$ref: "#/$defs/study"}
          four_way_solvers: {$ref: "#/$defs/study"}
          bro_amino: {$ref: "#/$defs/study"}
          bro_sugar: {$ref: "#/$defs/study"}

# A factor takes one level or a list of them. Number keywords ignore lists, and `items` ignores
# numbers, so one schema holds both.
$defs:
  seed: {type: integer, minimum: 0}
  count: {type: integer, minimum: 1}
  counts:
    {type: [integer, array], minimum: 1, minItems: 1, uniqueItems: true, items: {$ref: "#/$defs/count"}}
  shares:
    type: [number, array]
    minimum: 0
    exclusiveMaximum: 1
    minItems: 1
    uniqueItems: true
    items: {type: number, minimum: 0, exclusiveMaximum: 1}
  shape: {type: array, minItems: 3, items: {$ref: "#/$defs/count"}}

  study:
    type: object
    additionalProperties: false
    required: [solvers]
    allOf:
      - oneOf: [{required: [simulate]}, {required: [dataset]}]
        description: A study needs either `simulate` or `dataset`.
    dependentRequired:
      dataset: [components]
      extra_components: [simulate]
    dependentSchemas:
      components:
        not: {required: [extra_components]}
        description: Give `components` or `extra_components`, not both.
      dataset:
        not: {required: [outliers], properties: {outliers: {type: object, not: {required: [call]}}}}
        description: These kinds of outlier need `simulate`. A data set takes only a `call`.
    properties:
      default: {type: boolean}
      keep_tensors: {type: boolean}
      seed: {$ref: "#/$defs/seed"}
      replicates: {$ref: "#/$defs/count"}
      block_size: {$ref: "#/$defs/count"}
      designs_per_job: {$ref: "#/$defs/count"}
      simulate:
        if: {required: [call]}
        then: {$ref: "#/$defs/function"}
        else: {$ref: "#/$defs/simulate"}
      measures: {$ref: "#/$defs/functions"}
      figures: {$ref: "#/$defs/functions"}
      dataset: {$ref: "#/$defs/dataset"}
      components: {$ref: "#/$defs/counts"}
      extra_components: {type: [integer, array], minItems: 1, uniqueItems: true, items: {type: integer}}
      outliers: {if: {const: false}, else: {$ref: "#/$defs/contamination"}}
      compress: {if: {const: false}, else: {$ref: "#/$defs/compress"}}
      solvers:
        type: object
        minProperties: 1
        propertyNames:
          pattern: "^[A-Za-z0-9][A-Za-z0-9_.+-]*$"
          description: A solver's label holds letters, digits and _ . + -, and starts with a letter or digit.
        additionalProperties: {if: {const: false}, else: {$ref: "#/$defs/solver"}}

  call:
    type: string
    pattern: '^[^\W\d]\w*(\.[^\W\d]\w*)*:[^\W\d][\w.]*$'
    description: Expected module:function, such as my_solver:fit for fit in my_solver.py.
  levels:
    type: object
    propertyNames: {pattern: '^[A-Za-z]\w*$', description: A level's name is that of an option.}
    additionalProperties: {minItems: 1, uniqueItems: true}
  function:
    type: object
    additionalProperties: false
    required: [call]
    properties:
      call: {$ref: "#/$defs/call"}
      options: {type: object}
      levels: {$ref: "#/$defs/levels"}
  functions:
    type: object
    propertyNames:
      pattern: "^[A-Za-z][A-Za-z0-9_-]*$"
      description: A name starts with a letter, and holds letters, digits, _ and -.
    additionalProperties: {if: {const: false}, else: {$ref: "#/$defs/function"}}

  names: {type: [string, number, array], items: {type: [string, number]}}
  file:
    if: {type: object}
    else: {type: string}
    then: {$ref: "#/$defs/reading"}

  # The installed cpkit adds the options that are `declared` in it to these properties.
  reading:
    declared: reading
    additionalProperties: false
    required: [path]
    properties:
      path: {type: [string, array], items: {type: string}, minItems: 1}
  correcting: {declared: correcting, type: [boolean, object], additionalProperties: false}
  robust: {declared: robust, type: [boolean, object], additionalProperties: false}
  fitting:
    declared: fitting
    type: object
    additionalProperties: false
    properties:
      interim_tol: {$ref: "#/$defs/solver/properties/interim_tol"}

  analysis:
    type: object
    additionalProperties: false
    required: [data]
    properties:
      default: {type: boolean}
      data: {$ref: "#/$defs/file"}
      responses: {$ref: "#/$defs/file"}
      weights: {$ref: "#/$defs/file"}
      uncertainties: {$ref: "#/$defs/file"}
      select:
        type: object
        additionalProperties: {type: array, minItems: 2, maxItems: 2, items: {type: number}}
      drop: {type: object, additionalProperties: {$ref: "#/$defs/names"}}
      model: {$ref: "#/$defs/model_name"}
      rank: {type: [integer, string, array], items: {type: [integer, "null"]}}
      split: {type: [string, boolean], not: {const: true}, description: "Expected random, alternating, a column, or false."}
      bootstrap: {type: integer, minimum: 0}
      jackknife: {type: boolean}
      figures: {type: boolean}
      folds: {type: [integer, string], minimum: 2}
      groups: {type: string}
      classes: {type: string}
      compare: {type: string}
      couple: {type: object, additionalProperties: {$ref: "#/$defs/file"}}
      concentrations: {type: string}
      openfluor: {type: string}
      correct: {$ref: "#/$defs/correcting"}
      options: {$ref: "#/$defs/fitting"}

  simulate:
    type: object
    additionalProperties: false
    required: [shape, rank]
    properties:
      shape:
        type: array
        minItems: 1
        if: {prefixItems: [{type: array}]}
        then: {items: {$ref: "#/$defs/shape"}}
        else: {$ref: "#/$defs/shape"}
      rank: {$ref: "#/$defs/counts"}
      congruence: {$ref: "#/$defs/shares"}
      homoscedastic: {$ref: "#/$defs/shares"}
      heteroscedastic: {$ref: "#/$defs/shares"}
      noise_scaling:
        if: {type: array}
        then: {minItems: 1, items: &scaling {enum: [fibre, array]}}
        else: *scaling
      missing: {$ref: "#/$defs/shares"}
      missing_pattern:
        if: {type: array}
        then: {minItems: 1, items: &pattern {enum: [cells, fibres, slabs]}}
        else: *pattern
      model:
        if: {type: array}
        then: {minItems: 1, items: &model {enum: [parafac, tucker, parafac2, poisson, nonneg_tucker, coupled]}}
        else: *model

  dataset:
    declared: reading
    type: object
    additionalProperties: false
    properties:
      path: {$ref: "#/$defs/reading/properties/path"}
      levels: {$ref: "#/$defs/levels"}
      name:
        enum:
          [amino, arno, dorrit, elind, girls, helm, kiers2001, kinetic, kojima_boys, kojima_girls,
           satisfaction, sugar, ulabor, us_alcohol, va3way, waterquality]
      sample_mode: {type: string}
      drop_incomplete: {type: boolean}
      select:
        type: object
        additionalProperties: {type: array, minItems: 2, maxItems: 2, items: {type: number}}

  outliers:
    type: object
    additionalProperties: false
    required: [kind, fraction]
    properties:
      kind:
        if: {type: array}
        then: {minItems: 1, items: &kind {enum: [good_leverage, bad_leverage, residual, bad_cells]}}
        else: *kind
      fraction: {$ref: "#/$defs/shares"}

  contamination:
    if: {required: [call]}
    then: {$ref: "#/$defs/function"}
    else:
      if: {anyOf: [{required: [levels]}, {required: [options]}]}
      else: {$ref: "#/$defs/outliers"}
      then:
        additionalProperties: false
        properties:
          options: {propertyNames: *kind, additionalProperties: {$ref: "#/$defs/shares/items"}}
          levels: {propertyNames: *kind, additionalProperties: {$ref: "#/$defs/shares"}}

  compress:
    type: object
    additionalProperties: false
    required: [ranks]
    properties:
      method:
        if: {type: array}
        then: {minItems: 1, items: &method {enum: [tucker3, tucker1]}}
        else: *method
      ranks:
        type: [integer, array]
        minimum: 1
        minItems: 1
        items:
          {type: [integer, array], minimum: 1, minItems: 3, items: {type: [integer, "null"], minimum: 1}}

  # The installed cpkit fills in the names that these allow.
  model_name: {table: models}
  constraint_word: {table: constraints}

  constraints:
    if: {type: object}
    then:
      additionalProperties:
        if: {type: array}
        then: {items: {$ref: "#/$defs/constraint"}}
        else: {$ref: "#/$defs/constraint"}
    else: {$ref: "#/$defs/constraint_word"}

  constraint:
    if: {type: object}
    then:
      minProperties: 1
      maxProperties: 1
      additionalProperties: false
      properties:
        smooth:
          type: object
          additionalProperties: false
          properties:
            df: {$ref: "#/$defs/count"}
            degree: {$ref: "#/$defs/count"}
            intercept: {type: boolean}
        unimodal:
          type: object
          additionalProperties: false
          properties:
            peak_range:
              {type: array, items: {type: [number, array], items: {type: number}}, minItems: 1}
        fixed:
          type: object
          additionalProperties: false
          required: [matrix]
          properties:
            matrix: {type: array, items: {type: array, items: {type: number}}}
            components: {$ref: "#/$defs/counts"}
        pattern:
          type: object
          additionalProperties: false
          required: [free]
          properties:
            free: {type: array, items: {type: array, items: {enum: [true, false, 0, 1]}}}
    else: {$ref: "#/$defs/constraint_word"}

  penalty:
    if: {type: object, not: {propertyNames: &penalty {enum: [ridge, lasso]}}}
    then: {additionalProperties: {$ref: "#/$defs/penalty_on_mode"}}
    else: {$ref: "#/$defs/penalty_on_mode"}

  penalty_on_mode:
    if: {type: object}
    then: {propertyNames: *penalty, additionalProperties: {type: [number, "null"], minimum: 0}}
    else: *penalty

  # One key each, since steps run in order and a mapping has none.
  step:
    type: object
    minProperties: 1
    maxProperties: 1
    additionalProperties: false
    properties:
      center:
        type: object
        additionalProperties: false
        properties:
          mode: {type: [integer, string, array], items: &mode {type: [integer, string]}}
          by: {enum: [mean, median]}
      scale:
        type: object
        additionalProperties: false
        properties:
          mode: {type: [integer, string, "null"]}
          by: {enum: [norm, rms, sd, mad, qn]}
          to: {type: number, exclusiveMinimum: 0}
      mask_scatter:
        if: {const: auto}
        else: {type: object}
        additionalProperties: false
        properties:
          rayleigh: &width
            if: {type: array}
            then: {items: {type: number, minimum: 0}}
            else: {type: number, minimum: 0}
          raman: *width
          rayleigh2: *width
          raman2: *width
          second_order: {type: boolean}
          below: {enum: [keep, zero, missing]}
          emission: *mode
          excitation: *mode
      clr:
        type: object
        additionalProperties: false
        properties:
          mode: *mode
          zeros: &zeros {enum: [multiplicative, pseudocount]}
          amount: &amount
            {type: [number, array], exclusiveMinimum: 0, items: {type: number, exclusiveMinimum: 0}}
      ilr:
        type: object
        additionalProperties: false
        properties: {mode: *mode, zeros: *zeros, amount: *amount, basis: {enum: [default, pivot]}}

  solver:
    declared: fitting in studies
    type: [object, "null"]
    additionalProperties: false
    properties:
      model: {enum: [parafac, tucker, parafac2, coupled]}
      call: {$ref: "#/$defs/call"}
      levels: {$ref: "#/$defs/levels"}
      conda: {type: string}
      rank_rule: {enum: [scan, core_consistency, diffit, hull, own]}
      options: {type: object}
      command:
        type: array
        minItems: 1
        items: {type: [string, number]}
        description: Expected a list of the program and its arguments, such as [Rscript, fit.R].
      timeout: {type: number, exclusiveMinimum: 0}
      interim_tol: {type: number, exclusiveMinimum: 0, maximum: 1}
