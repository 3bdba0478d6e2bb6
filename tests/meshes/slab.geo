// The source of the .msh files here. Their names give gmsh's options, as in
// gmsh slab.geo -3 -order 2 -format msh41 -bin -save_all -o order2_msh41_bin_save_all.msh
SetFactory("OpenCASCADE");
Box(1) = {0, 0, 0, 0.5, 0.5, 0.5};
Box(2) = {0.5, 0, 0, 0.5, 0.5, 0.5};
Coherence;
Transfinite Curve{:} = 2;
Transfinite Surface{:};
Transfinite Volume{:};
Physical Surface("ends", 1) = {1, 7};
Physical Surface("left end", 2) = {1};
Physical Surface(7) = {7};
Physical Volume("fluid", 1) = {1, 2};
Physical Volume("far half", 2) = {2};
