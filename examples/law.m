% A control law for airbench: the error sets a rate, and a PI loop holds that rate.
%
%   airbench run examples/octave.toml --allow-external

% Not fgetl, which waits to see what follows the end of the line.
setup = jsondecode(input('', 's'));
bandwidth = setup.parameters.bandwidth;
inertia = diag(setup.inertia_kg_m2);
max_torque = setup.wheels(1).max_torque_n_m;
integral = zeros(3, 1);
answer = '{"ready": true}';

while true
    fprintf(1, '%s\n', answer);
    if exist('OCTAVE_VERSION', 'builtin')
        fflush(stdout);
    end
    try
        question = input('', 's');
    catch
        break  % The run is over.
    end
    known = jsondecode(question);
    wanted = max(-0.2, min(0.2, known.error_rad * bandwidth / 5));
    proportional = inertia * bandwidth .* (wanted + known.rate_error_rad_s);
    is_free = abs(proportional) < max_torque;
    integral = integral + is_free .* proportional * known.elapsed_s * bandwidth / 4;
    answer = sprintf('{"torque_n_m": [%.17g, %.17g, %.17g]}', proportional + integral);
end
