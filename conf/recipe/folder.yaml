# Your own splits, from data=DIR: train.csv, test.csv, and if you have them dev.csv and test.kwlist.xml.
name: folder
language: ???
module: kws.recipes.folder
