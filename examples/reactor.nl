g3 1 1 0	# problem reactor
 150 100 1 0 100 	# vars, constraints, objectives, ranges, eqns
 100 0 0 0 0 0	# nonlinear constrs, objs; ccons: lin, nonlin, nd, nzlb
 0 0	# network constraints: nonlinear, linear
 150 0 0 	# nonlinear vars in constraints, objectives, both
 0 0 0 1	# linear network variables; functions; arith, flags
 0 0 0 0 0 	# discrete variables: binary, integer, nonlinear (b,c,o)
 397 1 	# nonzeros in Jacobian, obj. gradient
 8 15	# max name lengths: constraints, variables
 0 50 0 50 0	# common exprs: b,c,o,c1,o1
V150 0 0	#first[0]
o2	#*
o2	#*
n4000.0
o44	#exp
o3	# /
n-2500
v100	#temperature[0]
o5	#^
o2	#*
n0.5
o0	#+
v50	#a[1]
n1
n2
V151 0 0	#first[1]
o2	#*
o2	#*
n4000.0
o44	#exp
o3	# /
n-2500
v101	#temperature[1]
o5	#^
o2	#*
n0.5
o0	#+
v50	#a[1]
v51	#a[2]
n2
V152 0 0	#first[2]
o2	#*
o2	#*
n4000.0
o44	#exp
o3	# /
n-2500
v102	#temperature[2]
o5	#^
o2	#*
n0.5
o0	#+
v51	#a[2]
v52	#a[3]
n2
V153 0 0	#first[3]
o2	#*
o2	#*
n4000.0
o44	#exp
o3	# /
n-2500
v103	#temperature[3]
o5	#^
o2	#*
n0.5
o0	#+
v52	#a[3]
v53	#a[4]
n2
V154 0 0	#first[4]
o2	#*
o2	#*
n4000.0
o44	#exp
o3	# /
n-2500
v104	#temperature[4]
o5	#^
o2	#*
n0.5
o0	#+
v53	#a[4]
v54	#a[5]
n2
V155 0 0	#first[5]
o2	#*
o2	#*
n4000.0
o44	#exp
o3	# /
n-2500
v105	#temperature[5]
o5	#^
o2	#*
n0.5
o0	#+
v54	#a[5]
v55	#a[6]
n2
V156 0 0	#first[6]
o2	#*
o2	#*
n4000.0
o44	#exp
o3	# /
n-2500
v106	#temperature[6]
o5	#^
o2	#*
n0.5
o0	#+
v55	#a[6]
v56	#a[7]
n2
V157 0 0	#first[7]
o2	#*
o2	#*
n4000.0
o44	#exp
o3	# /
n-2500
v107	#temperature[7]
o5	#^
o2	#*
n0.5
o0	#+
v56	#a[7]
v57	#a[8]
n2
V158 0 0	#first[8]
o2	#*
o2	#*
n4000.0
o44	#exp
o3	# /
n-2500
v108	#temperature[8]
o5	#^
o2	#*
n0.5
o0	#+
v57	#a[8]
v58	#a[9]
n2
V159 0 0	#first[9]
o2	#*
o2	#*
n4000.0
o44	#exp
o3	# /
n-2500
v109	#temperature[9]
o5	#^
o2	#*
n0.5
o0	#+
v58	#a[9]
v59	#a[10]
n2
V160 0 0	#first[10]
o2	#*
o2	#*
n4000.0
o44	#exp
o3	# /
n-2500
v110	#temperature[10]
o5	#^
o2	#*
n0.5
o0	#+
v59	#a[10]
v60	#a[11]
n2
V161 0 0	#first[11]
o2	#*
o2	#*
n4000.0
o44	#exp
o3	# /
n-2500
v111	#temperature[11]
o5	#^
o2	#*
n0.5
o0	#+
v60	#a[11]
v61	#a[12]
n2
V162 0 0	#first[12]
o2	#*
o2	#*
n4000.0
o44	#exp
o3	# /
n-2500
v112	#temperature[12]
o5	#^
o2	#*
n0.5
o0	#+
v61	#a[12]
v62	#a[13]
n2
V163 0 0	#first[13]
o2	#*
o2	#*
n4000.0
o44	#exp
o3	# /
n-2500
v113	#temperature[13]
o5	#^
o2	#*
n0.5
o0	#+
v62	#a[13]
v63	#a[14]
n2
V164 0 0	#first[14]
o2	#*
o2	#*
n4000.0
o44	#exp
o3	# /
n-2500
v114	#temperature[14]
o5	#^
o2	#*
n0.5
o0	#+
v63	#a[14]
v64	#a[15]
n2
V165 0 0	#first[15]
o2	#*
o2	#*
n4000.0
o44	#exp
o3	# /
n-2500
v115	#temperature[15]
o5	#^
o2	#*
n0.5
o0	#+
v64	#a[15]
v65	#a[16]
n2
V166 0 0	#first[16]
o2	#*
o2	#*
n4000.0
o44	#exp
o3	# /
n-2500
v116	#temperature[16]
o5	#^
o2	#*
n0.5
o0	#+
v65	#a[16]
v66	#a[17]
n2
V167 0 0	#first[17]
o2	#*
o2	#*
n4000.0
o44	#exp
o3	# /
n-2500
v117	#temperature[17]
o5	#^
o2	#*
n0.5
o0	#+
v66	#a[17]
v67	#a[18]
n2
V168 0 0	#first[18]
o2	#*
o2	#*
n4000.0
o44	#exp
o3	# /
n-2500
v118	#temperature[18]
o5	#^
o2	#*
n0.5
o0	#+
v67	#a[18]
v68	#a[19]
n2
V169 0 0	#first[19]
o2	#*
o2	#*
n4000.0
o44	#exp
o3	# /
n-2500
v119	#temperature[19]
o5	#^
o2	#*
n0.5
o0	#+
v68	#a[19]
v69	#a[20]
n2
V170 0 0	#first[20]
o2	#*
o2	#*
n4000.0
o44	#exp
o3	# /
n-2500
v120	#temperature[20]
o5	#^
o2	#*
n0.5
o0	#+
v69	#a[20]
v70	#a[21]
n2
V171 0 0	#first[21]
o2	#*
o2	#*
n4000.0
o44	#exp
o3	# /
n-2500
v121	#temperature[21]
o5	#^
o2	#*
n0.5
o0	#+
v70	#a[21]
v71	#a[22]
n2
V172 0 0	#first[22]
o2	#*
o2	#*
n4000.0
o44	#exp
o3	# /
n-2500
v122	#temperature[22]
o5	#^
o2	#*
n0.5
o0	#+
v71	#a[22]
v72	#a[23]
n2
V173 0 0	#first[23]
o2	#*
o2	#*
n4000.0
o44	#exp
o3	# /
n-2500
v123	#temperature[23]
o5	#^
o2	#*
n0.5
o0	#+
v72	#a[23]
v73	#a[24]
n2
V174 0 0	#first[24]
o2	#*
o2	#*
n4000.0
o44	#exp
o3	# /
n-2500
v124	#temperature[24]
o5	#^
o2	#*
n0.5
o0	#+
v73	#a[24]
v74	#a[25]
n2
V175 0 0	#first[25]
o2	#*
o2	#*
n4000.0
o44	#exp
o3	# /
n-2500
v125	#temperature[25]
o5	#^
o2	#*
n0.5
o0	#+
v74	#a[25]
v75	#a[26]
n2
V176 0 0	#first[26]
o2	#*
o2	#*
n4000.0
o44	#exp
o3	# /
n-2500
v126	#temperature[26]
o5	#^
o2	#*
n0.5
o0	#+
v75	#a[26]
v76	#a[27]
n2
V177 0 0	#first[27]
o2	#*
o2	#*
n4000.0
o44	#exp
o3	# /
n-2500
v127	#temperature[27]
o5	#^
o2	#*
n0.5
o0	#+
v76	#a[27]
v77	#a[28]
n2
V178 0 0	#first[28]
o2	#*
o2	#*
n4000.0
o44	#exp
o3	# /
n-2500
v128	#temperature[28]
o5	#^
o2	#*
n0.5
o0	#+
v77	#a[28]
v78	#a[29]
n2
V179 0 0	#first[29]
o2	#*
o2	#*
n4000.0
o44	#exp
o3	# /
n-2500
v129	#temperature[29]
o5	#^
o2	#*
n0.5
o0	#+
v78	#a[29]
v79	#a[30]
n2
V180 0 0	#first[30]
o2	#*
o2	#*
n4000.0
o44	#exp
o3	# /
n-2500
v130	#temperature[30]
o5	#^
o2	#*
n0.5
o0	#+
v79	#a[30]
v80	#a[31]
n2
V181 0 0	#first[31]
o2	#*
o2	#*
n4000.0
o44	#exp
o3	# /
n-2500
v131	#temperature[31]
o5	#^
o2	#*
n0.5
o0	#+
v80	#a[31]
v81	#a[32]
n2
V182 0 0	#first[32]
o2	#*
o2	#*
n4000.0
o44	#exp
o3	# /
n-2500
v132	#temperature[32]
o5	#^
o2	#*
n0.5
o0	#+
v81	#a[32]
v82	#a[33]
n2
V183 0 0	#first[33]
o2	#*
o2	#*
n4000.0
o44	#exp
o3	# /
n-2500
v133	#temperature[33]
o5	#^
o2	#*
n0.5
o0	#+
v82	#a[33]
v83	#a[34]
n2
V184 0 0	#first[34]
o2	#*
o2	#*
n4000.0
o44	#exp
o3	# /
n-2500
v134	#temperature[34]
o5	#^
o2	#*
n0.5
o0	#+
v83	#a[34]
v84	#a[35]
n2
V185 0 0	#first[35]
o2	#*
o2	#*
n4000.0
o44	#exp
o3	# /
n-2500
v135	#temperature[35]
o5	#^
o2	#*
n0.5
o0	#+
v84	#a[35]
v85	#a[36]
n2
V186 0 0	#first[36]
o2	#*
o2	#*
n4000.0
o44	#exp
o3	# /
n-2500
v136	#temperature[36]
o5	#^
o2	#*
n0.5
o0	#+
v85	#a[36]
v86	#a[37]
n2
V187 0 0	#first[37]
o2	#*
o2	#*
n4000.0
o44	#exp
o3	# /
n-2500
v137	#temperature[37]
o5	#^
o2	#*
n0.5
o0	#+
v86	#a[37]
v87	#a[38]
n2
V188 0 0	#first[38]
o2	#*
o2	#*
n4000.0
o44	#exp
o3	# /
n-2500
v138	#temperature[38]
o5	#^
o2	#*
n0.5
o0	#+
v87	#a[38]
v88	#a[39]
n2
V189 0 0	#first[39]
o2	#*
o2	#*
n4000.0
o44	#exp
o3	# /
n-2500
v139	#temperature[39]
o5	#^
o2	#*
n0.5
o0	#+
v88	#a[39]
v89	#a[40]
n2
V190 0 0	#first[40]
o2	#*
o2	#*
n4000.0
o44	#exp
o3	# /
n-2500
v140	#temperature[40]
o5	#^
o2	#*
n0.5
o0	#+
v89	#a[40]
v90	#a[41]
n2
V191 0 0	#first[41]
o2	#*
o2	#*
n4000.0
o44	#exp
o3	# /
n-2500
v141	#temperature[41]
o5	#^
o2	#*
n0.5
o0	#+
v90	#a[41]
v91	#a[42]
n2
V192 0 0	#first[42]
o2	#*
o2	#*
n4000.0
o44	#exp
o3	# /
n-2500
v142	#temperature[42]
o5	#^
o2	#*
n0.5
o0	#+
v91	#a[42]
v92	#a[43]
n2
V193 0 0	#first[43]
o2	#*
o2	#*
n4000.0
o44	#exp
o3	# /
n-2500
v143	#temperature[43]
o5	#^
o2	#*
n0.5
o0	#+
v92	#a[43]
v93	#a[44]
n2
V194 0 0	#first[44]
o2	#*
o2	#*
n4000.0
o44	#exp
o3	# /
n-2500
v144	#temperature[44]
o5	#^
o2	#*
n0.5
o0	#+
v93	#a[44]
v94	#a[45]
n2
V195 0 0	#first[45]
o2	#*
o2	#*
n4000.0
o44	#exp
o3	# /
n-2500
v145	#temperature[45]
o5	#^
o2	#*
n0.5
o0	#+
v94	#a[45]
v95	#a[46]
n2
V196 0 0	#first[46]
o2	#*
o2	#*
n4000.0
o44	#exp
o3	# /
n-2500
v146	#temperature[46]
o5	#^
o2	#*
n0.5
o0	#+
v95	#a[46]
v96	#a[47]
n2
V197 0 0	#first[47]
o2	#*
o2	#*
n4000.0
o44	#exp
o3	# /
n-2500
v147	#temperature[47]
o5	#^
o2	#*
n0.5
o0	#+
v96	#a[47]
v97	#a[48]
n2
V198 0 0	#first[48]
o2	#*
o2	#*
n4000.0
o44	#exp
o3	# /
n-2500
v148	#temperature[48]
o5	#^
o2	#*
n0.5
o0	#+
v97	#a[48]
v98	#a[49]
n2
V199 0 0	#first[49]
o2	#*
o2	#*
n4000.0
o44	#exp
o3	# /
n-2500
v149	#temperature[49]
o5	#^
o2	#*
n0.5
o0	#+
v98	#a[49]
v99	#a[50]
n2
C0	#use[0]
o2	#*
n0.02
v150	#first[0]
C1	#use[1]
o2	#*
n0.02
v151	#first[1]
C2	#use[2]
o2	#*
n0.02
v152	#first[2]
C3	#use[3]
o2	#*
n0.02
v153	#first[3]
C4	#use[4]
o2	#*
n0.02
v154	#first[4]
C5	#use[5]
o2	#*
n0.02
v155	#first[5]
C6	#use[6]
o2	#*
n0.02
v156	#first[6]
C7	#use[7]
o2	#*
n0.02
v157	#first[7]
C8	#use[8]
o2	#*
n0.02
v158	#first[8]
C9	#use[9]
o2	#*
n0.02
v159	#first[9]
C10	#use[10]
o2	#*
n0.02
v160	#first[10]
C11	#use[11]
o2	#*
n0.02
v161	#first[11]
C12	#use[12]
o2	#*
n0.02
v162	#first[12]
C13	#use[13]
o2	#*
n0.02
v163	#first[13]
C14	#use[14]
o2	#*
n0.02
v164	#first[14]
C15	#use[15]
o2	#*
n0.02
v165	#first[15]
C16	#use[16]
o2	#*
n0.02
v166	#first[16]
C17	#use[17]
o2	#*
n0.02
v167	#first[17]
C18	#use[18]
o2	#*
n0.02
v168	#first[18]
C19	#use[19]
o2	#*
n0.02
v169	#first[19]
C20	#use[20]
o2	#*
n0.02
v170	#first[20]
C21	#use[21]
o2	#*
n0.02
v171	#first[21]
C22	#use[22]
o2	#*
n0.02
v172	#first[22]
C23	#use[23]
o2	#*
n0.02
v173	#first[23]
C24	#use[24]
o2	#*
n0.02
v174	#first[24]
C25	#use[25]
o2	#*
n0.02
v175	#first[25]
C26	#use[26]
o2	#*
n0.02
v176	#first[26]
C27	#use[27]
o2	#*
n0.02
v177	#first[27]
C28	#use[28]
o2	#*
n0.02
v178	#first[28]
C29	#use[29]
o2	#*
n0.02
v179	#first[29]
C30	#use[30]
o2	#*
n0.02
v180	#first[30]
C31	#use[31]
o2	#*
n0.02
v181	#first[31]
C32	#use[32]
o2	#*
n0.02
v182	#first[32]
C33	#use[33]
o2	#*
n0.02
v183	#first[33]
C34	#use[34]
o2	#*
n0.02
v184	#first[34]
C35	#use[35]
o2	#*
n0.02
v185	#first[35]
C36	#use[36]
o2	#*
n0.02
v186	#first[36]
C37	#use[37]
o2	#*
n0.02
v187	#first[37]
C38	#use[38]
o2	#*
n0.02
v188	#first[38]
C39	#use[39]
o2	#*
n0.02
v189	#first[39]
C40	#use[40]
o2	#*
n0.02
v190	#first[40]
C41	#use[41]
o2	#*
n0.02
v191	#first[41]
C42	#use[42]
o2	#*
n0.02
v192	#first[42]
C43	#use[43]
o2	#*
n0.02
v193	#first[43]
C44	#use[44]
o2	#*
n0.02
v194	#first[44]
C45	#use[45]
o2	#*
n0.02
v195	#first[45]
C46	#use[46]
o2	#*
n0.02
v196	#first[46]
C47	#use[47]
o2	#*
n0.02
v197	#first[47]
C48	#use[48]
o2	#*
n0.02
v198	#first[48]
C49	#use[49]
o2	#*
n0.02
v199	#first[49]
V200 0 51	#second[0]
o2	#*
n0.5
o2	#*
o2	#*
n620000.0
o44	#exp
o3	# /
n-5000
v100	#temperature[0]
v0	#b[1]
C50	#make[0]
o2	#*
n-0.02
o0	#+
v150	#first[0]
o16	#-
v200	#second[0]
V201 0 52	#second[1]
o2	#*
n0.5
o2	#*
o2	#*
n620000.0
o44	#exp
o3	# /
n-5000
v101	#temperature[1]
o0	#+
v0	#b[1]
v1	#b[2]
C51	#make[1]
o2	#*
n-0.02
o0	#+
v151	#first[1]
o16	#-
v201	#second[1]
V202 0 53	#second[2]
o2	#*
n0.5
o2	#*
o2	#*
n620000.0
o44	#exp
o3	# /
n-5000
v102	#temperature[2]
o0	#+
v1	#b[2]
v2	#b[3]
C52	#make[2]
o2	#*
n-0.02
o0	#+
v152	#first[2]
o16	#-
v202	#second[2]
V203 0 54	#second[3]
o2	#*
n0.5
o2	#*
o2	#*
n620000.0
o44	#exp
o3	# /
n-5000
v103	#temperature[3]
o0	#+
v2	#b[3]
v3	#b[4]
C53	#make[3]
o2	#*
n-0.02
o0	#+
v153	#first[3]
o16	#-
v203	#second[3]
V204 0 55	#second[4]
o2	#*
n0.5
o2	#*
o2	#*
n620000.0
o44	#exp
o3	# /
n-5000
v104	#temperature[4]
o0	#+
v3	#b[4]
v4	#b[5]
C54	#make[4]
o2	#*
n-0.02
o0	#+
v154	#first[4]
o16	#-
v204	#second[4]
V205 0 56	#second[5]
o2	#*
n0.5
o2	#*
o2	#*
n620000.0
o44	#exp
o3	# /
n-5000
v105	#temperature[5]
o0	#+
v4	#b[5]
v5	#b[6]
C55	#make[5]
o2	#*
n-0.02
o0	#+
v155	#first[5]
o16	#-
v205	#second[5]
V206 0 57	#second[6]
o2	#*
n0.5
o2	#*
o2	#*
n620000.0
o44	#exp
o3	# /
n-5000
v106	#temperature[6]
o0	#+
v5	#b[6]
v6	#b[7]
C56	#make[6]
o2	#*
n-0.02
o0	#+
v156	#first[6]
o16	#-
v206	#second[6]
V207 0 58	#second[7]
o2	#*
n0.5
o2	#*
o2	#*
n620000.0
o44	#exp
o3	# /
n-5000
v107	#temperature[7]
o0	#+
v6	#b[7]
v7	#b[8]
C57	#make[7]
o2	#*
n-0.02
o0	#+
v157	#first[7]
o16	#-
v207	#second[7]
V208 0 59	#second[8]
o2	#*
n0.5
o2	#*
o2	#*
n620000.0
o44	#exp
o3	# /
n-5000
v108	#temperature[8]
o0	#+
v7	#b[8]
v8	#b[9]
C58	#make[8]
o2	#*
n-0.02
o0	#+
v158	#first[8]
o16	#-
v208	#second[8]
V209 0 60	#second[9]
o2	#*
n0.5
o2	#*
o2	#*
n620000.0
o44	#exp
o3	# /
n-5000
v109	#temperature[9]
o0	#+
v8	#b[9]
v9	#b[10]
C59	#make[9]
o2	#*
n-0.02
o0	#+
v159	#first[9]
o16	#-
v209	#second[9]
V210 0 61	#second[10]
o2	#*
n0.5
o2	#*
o2	#*
n620000.0
o44	#exp
o3	# /
n-5000
v110	#temperature[10]
o0	#+
v9	#b[10]
v10	#b[11]
C60	#make[10]
o2	#*
n-0.02
o0	#+
v160	#first[10]
o16	#-
v210	#second[10]
V211 0 62	#second[11]
o2	#*
n0.5
o2	#*
o2	#*
n620000.0
o44	#exp
o3	# /
n-5000
v111	#temperature[11]
o0	#+
v10	#b[11]
v11	#b[12]
C61	#make[11]
o2	#*
n-0.02
o0	#+
v161	#first[11]
o16	#-
v211	#second[11]
V212 0 63	#second[12]
o2	#*
n0.5
o2	#*
o2	#*
n620000.0
o44	#exp
o3	# /
n-5000
v112	#temperature[12]
o0	#+
v11	#b[12]
v12	#b[13]
C62	#make[12]
o2	#*
n-0.02
o0	#+
v162	#first[12]
o16	#-
v212	#second[12]
V213 0 64	#second[13]
o2	#*
n0.5
o2	#*
o2	#*
n620000.0
o44	#exp
o3	# /
n-5000
v113	#temperature[13]
o0	#+
v12	#b[13]
v13	#b[14]
C63	#make[13]
o2	#*
n-0.02
o0	#+
v163	#first[13]
o16	#-
v213	#second[13]
V214 0 65	#second[14]
o2	#*
n0.5
o2	#*
o2	#*
n620000.0
o44	#exp
o3	# /
n-5000
v114	#temperature[14]
o0	#+
v13	#b[14]
v14	#b[15]
C64	#make[14]
o2	#*
n-0.02
o0	#+
v164	#first[14]
o16	#-
v214	#second[14]
V215 0 66	#second[15]
o2	#*
n0.5
o2	#*
o2	#*
n620000.0
o44	#exp
o3	# /
n-5000
v115	#temperature[15]
o0	#+
v14	#b[15]
v15	#b[16]
C65	#make[15]
o2	#*
n-0.02
o0	#+
v165	#first[15]
o16	#-
v215	#second[15]
V216 0 67	#second[16]
o2	#*
n0.5
o2	#*
o2	#*
n620000.0
o44	#exp
o3	# /
n-5000
v116	#temperature[16]
o0	#+
v15	#b[16]
v16	#b[17]
C66	#make[16]
o2	#*
n-0.02
o0	#+
v166	#first[16]
o16	#-
v216	#second[16]
V217 0 68	#second[17]
o2	#*
n0.5
o2	#*
o2	#*
n620000.0
o44	#exp
o3	# /
n-5000
v117	#temperature[17]
o0	#+
v16	#b[17]
v17	#b[18]
C67	#make[17]
o2	#*
n-0.02
o0	#+
v167	#first[17]
o16	#-
v217	#second[17]
V218 0 69	#second[18]
o2	#*
n0.5
o2	#*
o2	#*
n620000.0
o44	#exp
o3	# /
n-5000
v118	#temperature[18]
o0	#+
v17	#b[18]
v18	#b[19]
C68	#make[18]
o2	#*
n-0.02
o0	#+
v168	#first[18]
o16	#-
v218	#second[18]
V219 0 70	#second[19]
o2	#*
n0.5
o2	#*
o2	#*
n620000.0
o44	#exp
o3	# /
n-5000
v119	#temperature[19]
o0	#+
v18	#b[19]
v19	#b[20]
C69	#make[19]
o2	#*
n-0.02
o0	#+
v169	#first[19]
o16	#-
v219	#second[19]
V220 0 71	#second[20]
o2	#*
n0.5
o2	#*
o2	#*
n620000.0
o44	#exp
o3	# /
n-5000
v120	#temperature[20]
o0	#+
v19	#b[20]
v20	#b[21]
C70	#make[20]
o2	#*
n-0.02
o0	#+
v170	#first[20]
o16	#-
v220	#second[20]
V221 0 72	#second[21]
o2	#*
n0.5
o2	#*
o2	#*
n620000.0
o44	#exp
o3	# /
n-5000
v121	#temperature[21]
o0	#+
v20	#b[21]
v21	#b[22]
C71	#make[21]
o2	#*
n-0.02
o0	#+
v171	#first[21]
o16	#-
v221	#second[21]
V222 0 73	#second[22]
o2	#*
n0.5
o2	#*
o2	#*
n620000.0
o44	#exp
o3	# /
n-5000
v122	#temperature[22]
o0	#+
v21	#b[22]
v22	#b[23]
C72	#make[22]
o2	#*
n-0.02
o0	#+
v172	#first[22]
o16	#-
v222	#second[22]
V223 0 74	#second[23]
o2	#*
n0.5
o2	#*
o2	#*
n620000.0
o44	#exp
o3	# /
n-5000
v123	#temperature[23]
o0	#+
v22	#b[23]
v23	#b[24]
C73	#make[23]
o2	#*
n-0.02
o0	#+
v173	#first[23]
o16	#-
v223	#second[23]
V224 0 75	#second[24]
o2	#*
n0.5
o2	#*
o2	#*
n620000.0
o44	#exp
o3	# /
n-5000
v124	#temperature[24]
o0	#+
v23	#b[24]
v24	#b[25]
C74	#make[24]
o2	#*
n-0.02
o0	#+
v174	#first[24]
o16	#-
v224	#second[24]
V225 0 76	#second[25]
o2	#*
n0.5
o2	#*
o2	#*
n620000.0
o44	#exp
o3	# /
n-5000
v125	#temperature[25]
o0	#+
v24	#b[25]
v25	#b[26]
C75	#make[25]
o2	#*
n-0.02
o0	#+
v175	#first[25]
o16	#-
v225	#second[25]
V226 0 77	#second[26]
o2	#*
n0.5
o2	#*
o2	#*
n620000.0
o44	#exp
o3	# /
n-5000
v126	#temperature[26]
o0	#+
v25	#b[26]
v26	#b[27]
C76	#make[26]
o2	#*
n-0.02
o0	#+
v176	#first[26]
o16	#-
v226	#second[26]
V227 0 78	#second[27]
o2	#*
n0.5
o2	#*
o2	#*
n620000.0
o44	#exp
o3	# /
n-5000
v127	#temperature[27]
o0	#+
v26	#b[27]
v27	#b[28]
C77	#make[27]
o2	#*
n-0.02
o0	#+
v177	#first[27]
o16	#-
v227	#second[27]
V228 0 79	#second[28]
o2	#*
n0.5
o2	#*
o2	#*
n620000.0
o44	#exp
o3	# /
n-5000
v128	#temperature[28]
o0	#+
v27	#b[28]
v28	#b[29]
C78	#make[28]
o2	#*
n-0.02
o0	#+
v178	#first[28]
o16	#-
v228	#second[28]
V229 0 80	#second[29]
o2	#*
n0.5
o2	#*
o2	#*
n620000.0
o44	#exp
o3	# /
n-5000
v129	#temperature[29]
o0	#+
v28	#b[29]
v29	#b[30]
C79	#make[29]
o2	#*
n-0.02
o0	#+
v179	#first[29]
o16	#-
v229	#second[29]
V230 0 81	#second[30]
o2	#*
n0.5
o2	#*
o2	#*
n620000.0
o44	#exp
o3	# /
n-5000
v130	#temperature[30]
o0	#+
v29	#b[30]
v30	#b[31]
C80	#make[30]
o2	#*
n-0.02
o0	#+
v180	#first[30]
o16	#-
v230	#second[30]
V231 0 82	#second[31]
o2	#*
n0.5
o2	#*
o2	#*
n620000.0
o44	#exp
o3	# /
n-5000
v131	#temperature[31]
o0	#+
v30	#b[31]
v31	#b[32]
C81	#make[31]
o2	#*
n-0.02
o0	#+
v181	#first[31]
o16	#-
v231	#second[31]
V232 0 83	#second[32]
o2	#*
n0.5
o2	#*
o2	#*
n620000.0
o44	#exp
o3	# /
n-5000
v132	#temperature[32]
o0	#+
v31	#b[32]
v32	#b[33]
C82	#make[32]
o2	#*
n-0.02
o0	#+
v182	#first[32]
o16	#-
v232	#second[32]
V233 0 84	#second[33]
o2	#*
n0.5
o2	#*
o2	#*
n620000.0
o44	#exp
o3	# /
n-5000
v133	#temperature[33]
o0	#+
v32	#b[33]
v33	#b[34]
C83	#make[33]
o2	#*
n-0.02
o0	#+
v183	#first[33]
o16	#-
v233	#second[33]
V234 0 85	#second[34]
o2	#*
n0.5
o2	#*
o2	#*
n620000.0
o44	#exp
o3	# /
n-5000
v134	#temperature[34]
o0	#+
v33	#b[34]
v34	#b[35]
C84	#make[34]
o2	#*
n-0.02
o0	#+
v184	#first[34]
o16	#-
v234	#second[34]
V235 0 86	#second[35]
o2	#*
n0.5
o2	#*
o2	#*
n620000.0
o44	#exp
o3	# /
n-5000
v135	#temperature[35]
o0	#+
v34	#b[35]
v35	#b[36]
C85	#make[35]
o2	#*
n-0.02
o0	#+
v185	#first[35]
o16	#-
v235	#second[35]
V236 0 87	#second[36]
o2	#*
n0.5
o2	#*
o2	#*
n620000.0
o44	#exp
o3	# /
n-5000
v136	#temperature[36]
o0	#+
v35	#b[36]
v36	#b[37]
C86	#make[36]
o2	#*
n-0.02
o0	#+
v186	#first[36]
o16	#-
v236	#second[36]
V237 0 88	#second[37]
o2	#*
n0.5
o2	#*
o2	#*
n620000.0
o44	#exp
o3	# /
n-5000
v137	#temperature[37]
o0	#+
v36	#b[37]
v37	#b[38]
C87	#make[37]
o2	#*
n-0.02
o0	#+
v187	#first[37]
o16	#-
v237	#second[37]
V238 0 89	#second[38]
o2	#*
n0.5
o2	#*
o2	#*
n620000.0
o44	#exp
o3	# /
n-5000
v138	#temperature[38]
o0	#+
v37	#b[38]
v38	#b[39]
C88	#make[38]
o2	#*
n-0.02
o0	#+
v188	#first[38]
o16	#-
v238	#second[38]
V239 0 90	#second[39]
o2	#*
n0.5
o2	#*
o2	#*
n620000.0
o44	#exp
o3	# /
n-5000
v139	#temperature[39]
o0	#+
v38	#b[39]
v39	#b[40]
C89	#make[39]
o2	#*
n-0.02
o0	#+
v189	#first[39]
o16	#-
v239	#second[39]
V240 0 91	#second[40]
o2	#*
n0.5
o2	#*
o2	#*
n620000.0
o44	#exp
o3	# /
n-5000
v140	#temperature[40]
o0	#+
v39	#b[40]
v40	#b[41]
C90	#make[40]
o2	#*
n-0.02
o0	#+
v190	#first[40]
o16	#-
v240	#second[40]
V241 0 92	#second[41]
o2	#*
n0.5
o2	#*
o2	#*
n620000.0
o44	#exp
o3	# /
n-5000
v141	#temperature[41]
o0	#+
v40	#b[41]
v41	#b[42]
C91	#make[41]
o2	#*
n-0.02
o0	#+
v191	#first[41]
o16	#-
v241	#second[41]
V242 0 93	#second[42]
o2	#*
n0.5
o2	#*
o2	#*
n620000.0
o44	#exp
o3	# /
n-5000
v142	#temperature[42]
o0	#+
v41	#b[42]
v42	#b[43]
C92	#make[42]
o2	#*
n-0.02
o0	#+
v192	#first[42]
o16	#-
v242	#second[42]
V243 0 94	#second[43]
o2	#*
n0.5
o2	#*
o2	#*
n620000.0
o44	#exp
o3	# /
n-5000
v143	#temperature[43]
o0	#+
v42	#b[43]
v43	#b[44]
C93	#make[43]
o2	#*
n-0.02
o0	#+
v193	#first[43]
o16	#-
v243	#second[43]
V244 0 95	#second[44]
o2	#*
n0.5
o2	#*
o2	#*
n620000.0
o44	#exp
o3	# /
n-5000
v144	#temperature[44]
o0	#+
v43	#b[44]
v44	#b[45]
C94	#make[44]
o2	#*
n-0.02
o0	#+
v194	#first[44]
o16	#-
v244	#second[44]
V245 0 96	#second[45]
o2	#*
n0.5
o2	#*
o2	#*
n620000.0
o44	#exp
o3	# /
n-5000
v145	#temperature[45]
o0	#+
v44	#b[45]
v45	#b[46]
C95	#make[45]
o2	#*
n-0.02
o0	#+
v195	#first[45]
o16	#-
v245	#second[45]
V246 0 97	#second[46]
o2	#*
n0.5
o2	#*
o2	#*
n620000.0
o44	#exp
o3	# /
n-5000
v146	#temperature[46]
o0	#+
v45	#b[46]
v46	#b[47]
C96	#make[46]
o2	#*
n-0.02
o0	#+
v196	#first[46]
o16	#-
v246	#second[46]
V247 0 98	#second[47]
o2	#*
n0.5
o2	#*
o2	#*
n620000.0
o44	#exp
o3	# /
n-5000
v147	#temperature[47]
o0	#+
v46	#b[47]
v47	#b[48]
C97	#make[47]
o2	#*
n-0.02
o0	#+
v197	#first[47]
o16	#-
v247	#second[47]
V248 0 99	#second[48]
o2	#*
n0.5
o2	#*
o2	#*
n620000.0
o44	#exp
o3	# /
n-5000
v148	#temperature[48]
o0	#+
v47	#b[48]
v48	#b[49]
C98	#make[48]
o2	#*
n-0.02
o0	#+
v198	#first[48]
o16	#-
v248	#second[48]
V249 0 100	#second[49]
o2	#*
n0.5
o2	#*
o2	#*
n620000.0
o44	#exp
o3	# /
n-5000
v149	#temperature[49]
o0	#+
v48	#b[49]
v49	#b[50]
C99	#make[49]
o2	#*
n-0.02
o0	#+
v199	#first[49]
o16	#-
v249	#second[49]
O0 1	#product
n0
x150	# initial guess
0 0	#b[1]
1 0	#b[2]
2 0	#b[3]
3 0	#b[4]
4 0	#b[5]
5 0	#b[6]
6 0	#b[7]
7 0	#b[8]
8 0	#b[9]
9 0	#b[10]
10 0	#b[11]
11 0	#b[12]
12 0	#b[13]
13 0	#b[14]
14 0	#b[15]
15 0	#b[16]
16 0	#b[17]
17 0	#b[18]
18 0	#b[19]
19 0	#b[20]
20 0	#b[21]
21 0	#b[22]
22 0	#b[23]
23 0	#b[24]
24 0	#b[25]
25 0	#b[26]
26 0	#b[27]
27 0	#b[28]
28 0	#b[29]
29 0	#b[30]
30 0	#b[31]
31 0	#b[32]
32 0	#b[33]
33 0	#b[34]
34 0	#b[35]
35 0	#b[36]
36 0	#b[37]
37 0	#b[38]
38 0	#b[39]
39 0	#b[40]
40 0	#b[41]
41 0	#b[42]
42 0	#b[43]
43 0	#b[44]
44 0	#b[45]
45 0	#b[46]
46 0	#b[47]
47 0	#b[48]
48 0	#b[49]
49 0	#b[50]
50 1	#a[1]
51 1	#a[2]
52 1	#a[3]
53 1	#a[4]
54 1	#a[5]
55 1	#a[6]
56 1	#a[7]
57 1	#a[8]
58 1	#a[9]
59 1	#a[10]
60 1	#a[11]
61 1	#a[12]
62 1	#a[13]
63 1	#a[14]
64 1	#a[15]
65 1	#a[16]
66 1	#a[17]
67 1	#a[18]
68 1	#a[19]
69 1	#a[20]
70 1	#a[21]
71 1	#a[22]
72 1	#a[23]
73 1	#a[24]
74 1	#a[25]
75 1	#a[26]
76 1	#a[27]
77 1	#a[28]
78 1	#a[29]
79 1	#a[30]
80 1	#a[31]
81 1	#a[32]
82 1	#a[33]
83 1	#a[34]
84 1	#a[35]
85 1	#a[36]
86 1	#a[37]
87 1	#a[38]
88 1	#a[39]
89 1	#a[40]
90 1	#a[41]
91 1	#a[42]
92 1	#a[43]
93 1	#a[44]
94 1	#a[45]
95 1	#a[46]
96 1	#a[47]
97 1	#a[48]
98 1	#a[49]
99 1	#a[50]
100 340	#temperature[0]
101 340	#temperature[1]
102 340	#temperature[2]
103 340	#temperature[3]
104 340	#temperature[4]
105 340	#temperature[5]
106 340	#temperature[6]
107 340	#temperature[7]
108 340	#temperature[8]
109 340	#temperature[9]
110 340	#temperature[10]
111 340	#temperature[11]
112 340	#temperature[12]
113 340	#temperature[13]
114 340	#temperature[14]
115 340	#temperature[15]
116 340	#temperature[16]
117 340	#temperature[17]
118 340	#temperature[18]
119 340	#temperature[19]
120 340	#temperature[20]
121 340	#temperature[21]
122 340	#temperature[22]
123 340	#temperature[23]
124 340	#temperature[24]
125 340	#temperature[25]
126 340	#temperature[26]
127 340	#temperature[27]
128 340	#temperature[28]
129 340	#temperature[29]
130 340	#temperature[30]
131 340	#temperature[31]
132 340	#temperature[32]
133 340	#temperature[33]
134 340	#temperature[34]
135 340	#temperature[35]
136 340	#temperature[36]
137 340	#temperature[37]
138 340	#temperature[38]
139 340	#temperature[39]
140 340	#temperature[40]
141 340	#temperature[41]
142 340	#temperature[42]
143 340	#temperature[43]
144 340	#temperature[44]
145 340	#temperature[45]
146 340	#temperature[46]
147 340	#temperature[47]
148 340	#temperature[48]
149 340	#temperature[49]
r	#100 ranges (rhs's)
4 1	#use[0]
4 0	#use[1]
4 0	#use[2]
4 0	#use[3]
4 0	#use[4]
4 0	#use[5]
4 0	#use[6]
4 0	#use[7]
4 0	#use[8]
4 0	#use[9]
4 0	#use[10]
4 0	#use[11]
4 0	#use[12]
4 0	#use[13]
4 0	#use[14]
4 0	#use[15]
4 0	#use[16]
4 0	#use[17]
4 0	#use[18]
4 0	#use[19]
4 0	#use[20]
4 0	#use[21]
4 0	#use[22]
4 0	#use[23]
4 0	#use[24]
4 0	#use[25]
4 0	#use[26]
4 0	#use[27]
4 0	#use[28]
4 0	#use[29]
4 0	#use[30]
4 0	#use[31]
4 0	#use[32]
4 0	#use[33]
4 0	#use[34]
4 0	#use[35]
4 0	#use[36]
4 0	#use[37]
4 0	#use[38]
4 0	#use[39]
4 0	#use[40]
4 0	#use[41]
4 0	#use[42]
4 0	#use[43]
4 0	#use[44]
4 0	#use[45]
4 0	#use[46]
4 0	#use[47]
4 0	#use[48]
4 0	#use[49]
4 0.0	#make[0]
4 0.0	#make[1]
4 0.0	#make[2]
4 0.0	#make[3]
4 0.0	#make[4]
4 0.0	#make[5]
4 0.0	#make[6]
4 0.0	#make[7]
4 0.0	#make[8]
4 0.0	#make[9]
4 0.0	#make[10]
4 0.0	#make[11]
4 0.0	#make[12]
4 0.0	#make[13]
4 0.0	#make[14]
4 0.0	#make[15]
4 0.0	#make[16]
4 0.0	#make[17]
4 0.0	#make[18]
4 0.0	#make[19]
4 0.0	#make[20]
4 0.0	#make[21]
4 0.0	#make[22]
4 0.0	#make[23]
4 0.0	#make[24]
4 0.0	#make[25]
4 0.0	#make[26]
4 0.0	#make[27]
4 0.0	#make[28]
4 0.0	#make[29]
4 0.0	#make[30]
4 0.0	#make[31]
4 0.0	#make[32]
4 0.0	#make[33]
4 0.0	#make[34]
4 0.0	#make[35]
4 0.0	#make[36]
4 0.0	#make[37]
4 0.0	#make[38]
4 0.0	#make[39]
4 0.0	#make[40]
4 0.0	#make[41]
4 0.0	#make[42]
4 0.0	#make[43]
4 0.0	#make[44]
4 0.0	#make[45]
4 0.0	#make[46]
4 0.0	#make[47]
4 0.0	#make[48]
4 0.0	#make[49]
b	#150 bounds (on variables)
0 0 1	#b[1]
0 0 1	#b[2]
0 0 1	#b[3]
0 0 1	#b[4]
0 0 1	#b[5]
0 0 1	#b[6]
0 0 1	#b[7]
0 0 1	#b[8]
0 0 1	#b[9]
0 0 1	#b[10]
0 0 1	#b[11]
0 0 1	#b[12]
0 0 1	#b[13]
0 0 1	#b[14]
0 0 1	#b[15]
0 0 1	#b[16]
0 0 1	#b[17]
0 0 1	#b[18]
0 0 1	#b[19]
0 0 1	#b[20]
0 0 1	#b[21]
0 0 1	#b[22]
0 0 1	#b[23]
0 0 1	#b[24]
0 0 1	#b[25]
0 0 1	#b[26]
0 0 1	#b[27]
0 0 1	#b[28]
0 0 1	#b[29]
0 0 1	#b[30]
0 0 1	#b[31]
0 0 1	#b[32]
0 0 1	#b[33]
0 0 1	#b[34]
0 0 1	#b[35]
0 0 1	#b[36]
0 0 1	#b[37]
0 0 1	#b[38]
0 0 1	#b[39]
0 0 1	#b[40]
0 0 1	#b[41]
0 0 1	#b[42]
0 0 1	#b[43]
0 0 1	#b[44]
0 0 1	#b[45]
0 0 1	#b[46]
0 0 1	#b[47]
0 0 1	#b[48]
0 0 1	#b[49]
0 0 1	#b[50]
0 0 1	#a[1]
0 0 1	#a[2]
0 0 1	#a[3]
0 0 1	#a[4]
0 0 1	#a[5]
0 0 1	#a[6]
0 0 1	#a[7]
0 0 1	#a[8]
0 0 1	#a[9]
0 0 1	#a[10]
0 0 1	#a[11]
0 0 1	#a[12]
0 0 1	#a[13]
0 0 1	#a[14]
0 0 1	#a[15]
0 0 1	#a[16]
0 0 1	#a[17]
0 0 1	#a[18]
0 0 1	#a[19]
0 0 1	#a[20]
0 0 1	#a[21]
0 0 1	#a[22]
0 0 1	#a[23]
0 0 1	#a[24]
0 0 1	#a[25]
0 0 1	#a[26]
0 0 1	#a[27]
0 0 1	#a[28]
0 0 1	#a[29]
0 0 1	#a[30]
0 0 1	#a[31]
0 0 1	#a[32]
0 0 1	#a[33]
0 0 1	#a[34]
0 0 1	#a[35]
0 0 1	#a[36]
0 0 1	#a[37]
0 0 1	#a[38]
0 0 1	#a[39]
0 0 1	#a[40]
0 0 1	#a[41]
0 0 1	#a[42]
0 0 1	#a[43]
0 0 1	#a[44]
0 0 1	#a[45]
0 0 1	#a[46]
0 0 1	#a[47]
0 0 1	#a[48]
0 0 1	#a[49]
0 0 1	#a[50]
0 298 398	#temperature[0]
0 298 398	#temperature[1]
0 298 398	#temperature[2]
0 298 398	#temperature[3]
0 298 398	#temperature[4]
0 298 398	#temperature[5]
0 298 398	#temperature[6]
0 298 398	#temperature[7]
0 298 398	#temperature[8]
0 298 398	#temperature[9]
0 298 398	#temperature[10]
0 298 398	#temperature[11]
0 298 398	#temperature[12]
0 298 398	#temperature[13]
0 298 398	#temperature[14]
0 298 398	#temperature[15]
0 298 398	#temperature[16]
0 298 398	#temperature[17]
0 298 398	#temperature[18]
0 298 398	#temperature[19]
0 298 398	#temperature[20]
0 298 398	#temperature[21]
0 298 398	#temperature[22]
0 298 398	#temperature[23]
0 298 398	#temperature[24]
0 298 398	#temperature[25]
0 298 398	#temperature[26]
0 298 398	#temperature[27]
0 298 398	#temperature[28]
0 298 398	#temperature[29]
0 298 398	#temperature[30]
0 298 398	#temperature[31]
0 298 398	#temperature[32]
0 298 398	#temperature[33]
0 298 398	#temperature[34]
0 298 398	#temperature[35]
0 298 398	#temperature[36]
0 298 398	#temperature[37]
0 298 398	#temperature[38]
0 298 398	#temperature[39]
0 298 398	#temperature[40]
0 298 398	#temperature[41]
0 298 398	#temperature[42]
0 298 398	#temperature[43]
0 298 398	#temperature[44]
0 298 398	#temperature[45]
0 298 398	#temperature[46]
0 298 398	#temperature[47]
0 298 398	#temperature[48]
0 298 398	#temperature[49]
k149	#intermediate Jacobian column lengths
2
4
6
8
10
12
14
16
18
20
22
24
26
28
30
32
34
36
38
40
42
44
46
48
50
52
54
56
58
60
62
64
66
68
70
72
74
76
78
80
82
84
86
88
90
92
94
96
98
99
103
107
111
115
119
123
127
131
135
139
143
147
151
155
159
163
167
171
175
179
183
187
191
195
199
203
207
211
215
219
223
227
231
235
239
243
247
251
255
259
263
267
271
275
279
283
287
291
295
297
299
301
303
305
307
309
311
313
315
317
319
321
323
325
327
329
331
333
335
337
339
341
343
345
347
349
351
353
355
357
359
361
363
365
367
369
371
373
375
377
379
381
383
385
387
389
391
393
395
J0 2	#use[0]
50 1
100 0
J1 3	#use[1]
50 -1
51 1
101 0
J2 3	#use[2]
51 -1
52 1
102 0
J3 3	#use[3]
52 -1
53 1
103 0
J4 3	#use[4]
53 -1
54 1
104 0
J5 3	#use[5]
54 -1
55 1
105 0
J6 3	#use[6]
55 -1
56 1
106 0
J7 3	#use[7]
56 -1
57 1
107 0
J8 3	#use[8]
57 -1
58 1
108 0
J9 3	#use[9]
58 -1
59 1
109 0
J10 3	#use[10]
59 -1
60 1
110 0
J11 3	#use[11]
60 -1
61 1
111 0
J12 3	#use[12]
61 -1
62 1
112 0
J13 3	#use[13]
62 -1
63 1
113 0
J14 3	#use[14]
63 -1
64 1
114 0
J15 3	#use[15]
64 -1
65 1
115 0
J16 3	#use[16]
65 -1
66 1
116 0
J17 3	#use[17]
66 -1
67 1
117 0
J18 3	#use[18]
67 -1
68 1
118 0
J19 3	#use[19]
68 -1
69 1
119 0
J20 3	#use[20]
69 -1
70 1
120 0
J21 3	#use[21]
70 -1
71 1
121 0
J22 3	#use[22]
71 -1
72 1
122 0
J23 3	#use[23]
72 -1
73 1
123 0
J24 3	#use[24]
73 -1
74 1
124 0
J25 3	#use[25]
74 -1
75 1
125 0
J26 3	#use[26]
75 -1
76 1
126 0
J27 3	#use[27]
76 -1
77 1
127 0
J28 3	#use[28]
77 -1
78 1
128 0
J29 3	#use[29]
78 -1
79 1
129 0
J30 3	#use[30]
79 -1
80 1
130 0
J31 3	#use[31]
80 -1
81 1
131 0
J32 3	#use[32]
81 -1
82 1
132 0
J33 3	#use[33]
82 -1
83 1
133 0
J34 3	#use[34]
83 -1
84 1
134 0
J35 3	#use[35]
84 -1
85 1
135 0
J36 3	#use[36]
85 -1
86 1
136 0
J37 3	#use[37]
86 -1
87 1
137 0
J38 3	#use[38]
87 -1
88 1
138 0
J39 3	#use[39]
88 -1
89 1
139 0
J40 3	#use[40]
89 -1
90 1
140 0
J41 3	#use[41]
90 -1
91 1
141 0
J42 3	#use[42]
91 -1
92 1
142 0
J43 3	#use[43]
92 -1
93 1
143 0
J44 3	#use[44]
93 -1
94 1
144 0
J45 3	#use[45]
94 -1
95 1
145 0
J46 3	#use[46]
95 -1
96 1
146 0
J47 3	#use[47]
96 -1
97 1
147 0
J48 3	#use[48]
97 -1
98 1
148 0
J49 3	#use[49]
98 -1
99 1
149 0
J50 3	#make[0]
0 1
50 0
100 0
J51 5	#make[1]
0 -1
1 1
50 0
51 0
101 0
J52 5	#make[2]
1 -1
2 1
51 0
52 0
102 0
J53 5	#make[3]
2 -1
3 1
52 0
53 0
103 0
J54 5	#make[4]
3 -1
4 1
53 0
54 0
104 0
J55 5	#make[5]
4 -1
5 1
54 0
55 0
105 0
J56 5	#make[6]
5 -1
6 1
55 0
56 0
106 0
J57 5	#make[7]
6 -1
7 1
56 0
57 0
107 0
J58 5	#make[8]
7 -1
8 1
57 0
58 0
108 0
J59 5	#make[9]
8 -1
9 1
58 0
59 0
109 0
J60 5	#make[10]
9 -1
10 1
59 0
60 0
110 0
J61 5	#make[11]
10 -1
11 1
60 0
61 0
111 0
J62 5	#make[12]
11 -1
12 1
61 0
62 0
112 0
J63 5	#make[13]
12 -1
13 1
62 0
63 0
113 0
J64 5	#make[14]
13 -1
14 1
63 0
64 0
114 0
J65 5	#make[15]
14 -1
15 1
64 0
65 0
115 0
J66 5	#make[16]
15 -1
16 1
65 0
66 0
116 0
J67 5	#make[17]
16 -1
17 1
66 0
67 0
117 0
J68 5	#make[18]
17 -1
18 1
67 0
68 0
118 0
J69 5	#make[19]
18 -1
19 1
68 0
69 0
119 0
J70 5	#make[20]
19 -1
20 1
69 0
70 0
120 0
J71 5	#make[21]
20 -1
21 1
70 0
71 0
121 0
J72 5	#make[22]
21 -1
22 1
71 0
72 0
122 0
J73 5	#make[23]
22 -1
23 1
72 0
73 0
123 0
J74 5	#make[24]
23 -1
24 1
73 0
74 0
124 0
J75 5	#make[25]
24 -1
25 1
74 0
75 0
125 0
J76 5	#make[26]
25 -1
26 1
75 0
76 0
126 0
J77 5	#make[27]
26 -1
27 1
76 0
77 0
127 0
J78 5	#make[28]
27 -1
28 1
77 0
78 0
128 0
J79 5	#make[29]
28 -1
29 1
78 0
79 0
129 0
J80 5	#make[30]
29 -1
30 1
79 0
80 0
130 0
J81 5	#make[31]
30 -1
31 1
80 0
81 0
131 0
J82 5	#make[32]
31 -1
32 1
81 0
82 0
132 0
J83 5	#make[33]
32 -1
33 1
82 0
83 0
133 0
J84 5	#make[34]
33 -1
34 1
83 0
84 0
134 0
J85 5	#make[35]
34 -1
35 1
84 0
85 0
135 0
J86 5	#make[36]
35 -1
36 1
85 0
86 0
136 0
J87 5	#make[37]
36 -1
37 1
86 0
87 0
137 0
J88 5	#make[38]
37 -1
38 1
87 0
88 0
138 0
J89 5	#make[39]
38 -1
39 1
88 0
89 0
139 0
J90 5	#make[40]
39 -1
40 1
89 0
90 0
140 0
J91 5	#make[41]
40 -1
41 1
90 0
91 0
141 0
J92 5	#make[42]
41 -1
42 1
91 0
92 0
142 0
J93 5	#make[43]
42 -1
43 1
92 0
93 0
143 0
J94 5	#make[44]
43 -1
44 1
93 0
94 0
144 0
J95 5	#make[45]
44 -1
45 1
94 0
95 0
145 0
J96 5	#make[46]
45 -1
46 1
95 0
96 0
146 0
J97 5	#make[47]
46 -1
47 1
96 0
97 0
147 0
J98 5	#make[48]
47 -1
48 1
97 0
98 0
148 0
J99 5	#make[49]
48 -1
49 1
98 0
99 0
149 0
G0 1	#product
49 1
