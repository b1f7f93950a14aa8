!> The starts and constraints of TEST22. An active-set method is sensitive to the order, sign and
!> scale of the rows, so they are those of the published runs.
module nsb_test22_setup
  use nsb_numbers, only: pi, wp
  use nsb_problem_setup, only: add_row, problem_setup, starting_at
  use nsb_test06_data, only: wong_start
  implicit none(type, external)
  private
  public :: setup_test22

contains

  pure type(problem_setup) function setup_test22(number) result(p)
    integer, intent(in) :: number
    real(wp) :: angle
    integer :: i, j

    select case (number)
    case (2)  ! MAD2
      p = starting_at([-2.0_wp, -1.0_wp], pieces=3)
      call add_row(p, [1, 2], [3.0_wp, 1.0_wp], at_most=-2.5_wp)
    case (3)  ! MAD4
      p = starting_at([-1.0_wp, 0.01_wp], pieces=3)
      p%lower(2) = 0.01_wp
      call add_row(p, [1, 2], [0.05_wp, -1.0_wp], at_least=-0.5_wp)
    case (4)  ! MAD5
      p = starting_at([-1.0_wp, 3.0_wp], pieces=3)
      p%lower(2) = 0.01_wp
      call add_row(p, [1, 2], [-0.9_wp, 1.0_wp], at_least=1.0_wp)
    case (5)  ! PENTAGON
      p = starting_at([real(wp) :: -1, 0, 0, -1, 1, 1], pieces=3)
      do i = 1, 3
        do j = 1, 5
          angle = 2*pi*(j - 1)/5
          call add_row(p, [2*i - 1, 2*i], [sin(angle), cos(angle)], at_most=1.0_wp)
        end do
      end do
    case (6)  ! MAD6
      p = starting_at([(0.5_wp*i, i=1, 7)], pieces=163, absolute=.true.)
      p%lower([1, 7]) = [0.4_wp, 3.5_wp]
      p%upper(7) = 3.5_wp
      do i = 1, 6
        call add_row(p, [i, i + 1], [-1.0_wp, 1.0_wp], at_least=0.4_wp)
      end do
      call add_row(p, [4, 6], [-1.0_wp, 1.0_wp], 1.0_wp, 1.0_wp)
    case (7)  ! EQUIL
      p = starting_at(spread(0.125_wp, 1, 8), pieces=8)
      p%lower = 1.0e-8_wp
      call add_row(p, [(i, i=1, 8)], spread(1.0_wp, 1, 8), 1.0_wp, 1.0_wp)
    case (8, 9)  ! Wong 2 and Wong 3
      p = starting_at(wong_start(:merge(10, 20, number == 8)), pieces=merge(6, 14, number == 8))
      call add_row(p, [1, 2, 7, 8], [real(wp) :: 4, 5, -3, 9], at_most=105.0_wp)
      call add_row(p, [1, 2, 7, 8], [real(wp) :: 10, -8, -17, 2], at_most=0.0_wp)
      call add_row(p, [1, 2, 9, 10], [real(wp) :: -8, 2, 5, -2], at_most=12.0_wp)
      if (number == 9) call add_row(p, [1, 2, 11, 12], [real(wp) :: 1, 1, 4, -21], at_most=0.0_wp)
    case (10)  ! MAD8
      p = starting_at(spread(100.0_wp, 1, 20), pieces=38, absolute=.true.)
      p%lower(:10) = 0.5_wp
    case (11)  ! BP filter
      p = starting_at([0.0398_wp, 0.0000968_wp, 0.000103_wp, 0.0389_wp, 1.01_wp, 0.968_wp, &
                       1.03_wp, 0.988_wp, -11.6_wp], pieces=124, absolute=.true.)
      p%lower(:8) = 0
      do i = 1, 4
        call add_row(p, [i, i + 4], [10000.0_wp, -1.0_wp], at_least=0.0_wp)
      end do
    case (12)  ! HS114
      p = starting_at([real(wp) :: 1745, 12000, 110, 3048, 1974, 89.2_wp, 92.8_wp, 8, 3.6_wp, &
                       145], pieces=9)
      p%lower = [real(wp) :: spread(1.0e-5_wp, 1, 5), 85, 90, 3, 1.2_wp, 140]
      p%upper = [real(wp) :: 2000, 16000, 120, 5000, 2000, 93, 95, 12, 4, 160]
      call add_row(p, [9, 10], [0.9_wp, 0.222_wp], at_most=35.82_wp)
      call add_row(p, [9, 10], [1/0.9_wp, 0.222_wp], at_least=35.82_wp)
      call add_row(p, [7, 10], [3.0_wp, -0.99_wp], at_least=133.0_wp)
      call add_row(p, [7, 10], [3.0_wp, -1/0.99_wp], at_most=133.0_wp)
      call add_row(p, [1, 4, 5], [-1.0_wp, 1.22_wp, -1.0_wp], 0.0_wp, 0.0_wp)
    case (13)  ! Dembo 3
      p = starting_at([real(wp) :: 1745, 110, 3048, 89, 92, 8, 145], pieces=13)
      p%lower = [real(wp) :: 1, 1, 1, 85, 90, 3, 145]
      p%upper = [real(wp) :: 2000, 120, 5000, 93, 95, 12, 162]
      call add_row(p, [5, 7], [0.022556_wp, -0.007595_wp], at_most=1.0_wp)
      call add_row(p, [1, 3], [-0.0005_wp, 0.00061_wp], at_most=1.0_wp)
    case (14)  ! Dembo 5
      p = starting_at([real(wp) :: 5000, 5000, 5000, 200, 350, 150, 225, 425], pieces=4)
      p%lower = [real(wp) :: 100, 1000, 1000, 10, 10, 10, 10, 10]
      p%upper = [real(wp) :: 10000, 10000, 10000, 1000, 1000, 1000, 1000, 1000]
      call add_row(p, [4, 6], [0.0025_wp, 0.0025_wp], at_most=1.0_wp)
      call add_row(p, [4, 5, 7], [-0.0025_wp, 0.0025_wp, 0.0025_wp], at_most=1.0_wp)
      call add_row(p, [5, 8], [-0.01_wp, 0.01_wp], at_most=1.0_wp)
    case (15)  ! Dembo 7
      p = starting_at([0.8_wp, 0.83_wp, 0.85_wp, 0.87_wp, 0.9_wp, 0.1_wp, 0.12_wp, 0.19_wp, &
                       0.25_wp, 0.29_wp, 512.0_wp, 13.1_wp, 71.8_wp, 640.0_wp, 650.0_wp, 5.7_wp], &
                      pieces=19)
      p%lower = [real(wp) :: spread(0.1_wp, 1, 4), 0.9_wp, 0.0001_wp, spread(0.1_wp, 1, 4), &
                 1, 1.0e-6_wp, 1, 500, 500, 1.0e-6_wp]
      p%upper = [real(wp) :: spread(0.9_wp, 1, 4), 1, 0.1_wp, spread(0.9_wp, 1, 4), &
                 10000, 5000, 5000, 10000, 10000, 5000]
      call add_row(p, [11, 12], [0.002_wp, -0.002_wp], at_most=1.0_wp)
    case default  ! MAD1
      p = starting_at([1.0_wp, 2.0_wp], pieces=3)
      call add_row(p, [1, 2], [1.0_wp, 1.0_wp], at_least=0.5_wp)
    end select
    if (p%absolute) p%f_floor = 0
  end function setup_test22

end module nsb_test22_setup
