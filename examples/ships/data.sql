-- Made up.
INSERT INTO port_call VALUES ('LAK4', 'Petrel'), ('OXB7', 'Marlin'), ('PDQ2', 'Tern'), ('SWV9', 'Skua');
INSERT INTO policy VALUES (71, 'Fjord Lines'), (72, 'Baltic Freight'), (73, 'Fjord Lines');
INSERT INTO track VALUES ('b10', 'North Sea'), ('b20', 'Baltic Sea'), ('b30', 'Irish Sea');

INSERT INTO port_policy VALUES ('LAK4', 71), ('OXB7', 72), ('PDQ2', 73);
INSERT INTO policy_track VALUES (71, 'b10'), (72, 'b20');
