!> Coefficients of TEST22, from the collection of Luksan and Vlcek (report V-798, 2000).
module nsb_test22_data
  use nsb_numbers, only: wp
  implicit none(type, external)
  private

  ! EQUIL: a column for each trader, and in it an entry for each good.
  real(wp), parameter, public :: equil_tastes(8, 5) = reshape([ &
    1.0_wp, 1.0_wp, 1.0_wp, 1.0_wp, 1.0_wp, 1.0_wp, 1.0_wp, 1.0_wp, &
    2.0_wp, 0.8_wp, 1.0_wp, 0.5_wp, 1.0_wp, 1.0_wp, 1.0_wp, 1.0_wp, &
    1.0_wp, 1.2_wp, 0.8_wp, 1.2_wp, 1.6_wp, 2.0_wp, 0.6_wp, 0.1_wp, &
    2.0_wp, 0.1_wp, 0.6_wp, 2.0_wp, 1.0_wp, 1.0_wp, 1.0_wp, 2.0_wp, &
    1.2_wp, 1.2_wp, 0.8_wp, 1.0_wp, 1.2_wp, 0.1_wp, 3.0_wp, 4.0_wp], [8, 5])
  real(wp), parameter, public :: equil_endowments(8, 5) = reshape([ &
    3.0_wp, 1.0_wp, 0.1_wp, 0.1_wp, 5.0_wp, 0.1_wp, 0.1_wp, 6.0_wp, &
    0.1_wp, 10.0_wp, 0.1_wp, 0.1_wp, 5.0_wp, 0.1_wp, 0.1_wp, 0.1_wp, &
    0.1_wp, 9.0_wp, 10.0_wp, 0.1_wp, 4.0_wp, 0.1_wp, 7.0_wp, 0.1_wp, &
    0.1_wp, 0.1_wp, 0.1_wp, 10.0_wp, 0.1_wp, 3.0_wp, 0.1_wp, 0.1_wp, &
    0.1_wp, 0.1_wp, 0.1_wp, 0.1_wp, 0.1_wp, 0.1_wp, 0.1_wp, 11.0_wp], [8, 5])
  real(wp), parameter, public :: equil_elasticities(5) = [0.5_wp, 1.2_wp, 0.8_wp, 2.0_wp, 1.5_wp]
end module nsb_test22_data
