% Writes the octave_*.mat files beside it: run `octave write_octave_files.m` in this folder.
A = {[0 1; -2 0.1], sparse([0 0; 1 0]), eye(2)};
hA = 0:0.5:1;
H = cat(3, [0 0.25; 0 0], [0.125 0; 0 0]);
hH = int8([1 3]);
name = 'from Octave';
delay_names = {'first', 'second', 'third'};
options.note = 'unrelated';
options.nested = {1, struct('A0', 7)};
z = 1 + 2i;
save -v6 octave_v6.mat
save -v7 octave_v7.mat
A0 = 5;
f = @(x) x + A0;
clear A0
save_header_format_string('# Created by Octave');
save octave_text.mat
