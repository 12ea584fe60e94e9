label define l 1 "one"
label values g l
generate float f = x/3
save corpus/seed.dta, replace
