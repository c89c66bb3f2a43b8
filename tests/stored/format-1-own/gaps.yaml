extends: study.yaml
methods: [{name: own.py:gaps, settings: a}, {name: own.py:picky, settings: a}]
measures: [bias, model_se]
