# w2v-BERT 2.0, pretrained on over 143 languages, under a trained head.
encoder: facebook/w2v-bert-2.0
width: 192
blocks: 4
dropout: 0.2
intermediate: true
