!> The starts of TEST19: 25 unconstrained nonsmooth problems, in the numbering of 2001.
module nsb_test19_setup
  use nsb_numbers, only: wp
  use nsb_problem_setup, only: problem_setup, starting_at
  use nsb_simple_maxima, only: alternating_ramp
  use nsb_test19_data, only: steiner_sites
  implicit none(type, external)
  private
  public :: setup_test19

contains

  pure type(problem_setup) function setup_test19(number, hilbert_size) result(setup)
    integer, intent(in) :: number
    integer, intent(in) :: hilbert_size  !! n for problems 23 and 24
    integer :: i

    select case (number)
    case (2); setup = starting_at([-1.5_wp, 2.0_wp])
    case (3); setup = starting_at([1.0_wp, -0.1_wp])
    case (4); setup = starting_at([2.0_wp, 2.0_wp])
    case (5); setup = starting_at([1.0_wp, 1.0_wp])
    case (6); setup = starting_at([-1.0_wp, 5.0_wp])
    case (7); setup = starting_at([-0.5_wp, -0.5_wp])
    case (8); setup = starting_at([0.8_wp, 0.6_wp])
    case (9); setup = starting_at([-1.0_wp, -1.0_wp])
    case (10); setup = starting_at([3.0_wp, 2.0_wp])
    case (11); setup = starting_at([real(wp) :: 0, 0, 0, 0])
    case (12, 13); setup = starting_at([real(wp) :: 0, 0, 0, 0, 1])
    case (14); setup = starting_at([real(wp) :: -2, 1.5_wp, 2, -1, -1], max_step=1.0_wp)
    case (15); setup = starting_at([real(wp) :: 2, 2, 7, 0, -2, 1], max_step=2.0_wp)
    case (16); setup = starting_at(spread(1.0_wp, 1, 10))
    case (17); setup = starting_at(spread(-0.1_wp, 1, 10), max_step=10.0_wp)
    case (18); setup = starting_at(steiner_start())
    case (19); setup = starting_at(alternating_ramp(20), max_step=5.0_wp)
    case (20); setup = starting_at(alternating_ramp(20), max_step=10.0_wp)
    case (21); setup = starting_at(spread(0.0_wp, 1, 48))
    case (22); setup = starting_at([(i - 25.5_wp, i=1, 50)], max_step=10.0_wp)
    case (23); setup = starting_at(spread(1.0_wp, 1, hilbert_size), max_step=5.0_wp)
    case (24); setup = starting_at(spread(1.0_wp, 1, hilbert_size))
    case (25); setup = starting_at([(merge(60.0_wp, 0.0001_wp, i == 12), i=1, 15)])
    case default; setup = starting_at([-1.2_wp, 1.0_wp])
    end select
    if (all(number /= [5, 7, 8, 9, 10, 11, 13, 14, 16, 21])) setup%f_floor = 0
  end function setup_test19

  pure function steiner_start() result(x)
    real(wp) :: x(12), points(2, 6)
    integer :: j

    points(:, 1) = [2, 5]/3.0_wp
    do j = 2, 5
      points(:, j) = (points(:, j - 1) + steiner_sites(:, j) + steiner_sites(:, j + 1))/3
    end do
    points(:, 6) = (points(:, 5) + [11.5_wp, 1.0_wp])/3
    x = [points(1, :), points(2, :)]
  end function steiner_start

end module nsb_test19_setup
