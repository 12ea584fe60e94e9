regress y t i.g
estimates save corpus/regress.ster, replace
nl (y = {a=9}*exp({xb: x, noconstant})), search(off)
estimates save corpus/nl.ster, replace
nlsur (y = {a}*x) (g = {b} + {a}*x), search(off)
estimates save corpus/nlsur.ster, replace
