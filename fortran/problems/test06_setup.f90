!> The starts of TEST06: 25 unconstrained minimax problems, in the numbering of 2001.
module nsb_test06_setup
  use nsb_numbers, only: wp
  use nsb_problem_setup, only: problem_setup, starting_at
  use nsb_test06_data, only: wong_start
  implicit none(type, external)
  private
  public :: setup_test06

contains

  pure type(problem_setup) function setup_test06(number) result(p)
    integer, intent(in) :: number

    select case (number)
    case (2); p = starting_at([3.0_wp, 1.0_wp], pieces=3)
    case (3); p = starting_at([1.41831_wp, -4.79462_wp], pieces=2, max_step=1.0_wp)
    case (4); p = starting_at(spread(1.0_wp, 1, 3), pieces=6)
    case (5, 6); p = starting_at(spread(0.0_wp, 1, 4), pieces=4)
    case (7); p = starting_at(spread(1.0_wp, 1, 3), pieces=21)
    case (8); p = starting_at(spread(1.0_wp, 1, 3), pieces=15)
    case (9); p = starting_at([0.25_wp, 0.39_wp, 0.415_wp, 0.39_wp], pieces=11)
    case (10); p = starting_at([real(wp) :: 25, 5, -5, -1], pieces=20)
    case (11); p = starting_at(spread(1.0_wp, 1, 4), pieces=21)
    case (12); p = starting_at([real(wp) :: 1, 1, -3, -1], pieces=21, max_step=0.1_wp)
    case (13); p = starting_at([real(wp) :: 1, 1, 10, 1], pieces=61)
    case (14); p = starting_at([real(wp) :: 0.5_wp, 0, 0, 0, 0], pieces=21)
    case (15); p = starting_at([real(wp) :: 0, -1, 10, 1, 10], pieces=30)
    case (16); p = starting_at([real(wp) :: 2, 2, 7, 0, -2, 1], pieces=51)
    case (17); p = starting_at([0.8_wp, 1.5_wp, 1.2_wp, 3.0_wp, 0.8_wp, 6.0_wp], pieces=11)
    case (18)
      p = starting_at([real(wp) :: 0, 1, 0, -0.15_wp, 0, -0.68_wp, 0, -0.72_wp, 0.37_wp], pieces=41)
    case (19); p = starting_at([real(wp) :: 1, 2, 0, 4, 0, 1, 1], pieces=5)
    case (20); p = starting_at(wong_start(:10), pieces=9)
    case (21); p = starting_at(wong_start, pieces=18)
    case (22); p = starting_at([100.0_wp, spread(0.1_wp, 1, 9)], pieces=2, max_step=10.0_wp)
    case (23); p = starting_at(spread(1.0_wp, 1, 11), pieces=10)
    case (24); p = starting_at(spread(0.0_wp, 1, 20), pieces=31)
    case (25)
      p = starting_at([real(wp) :: 1.3_wp, 0.65_wp, 0.65_wp, 0.7_wp, 0.6_wp, 3, 5, 7, 2, 4.5_wp, &
                       5.5_wp], pieces=65, max_step=10.0_wp)
    case default; p = starting_at([2.0_wp, 2.0_wp], pieces=3)
    end select
    p%absolute = (number >= 7 .and. number <= 16) .or. any(number == [18, 24, 25])
  end function setup_test06

end module nsb_test06_setup
