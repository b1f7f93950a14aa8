!> TEST19: 25 unconstrained nonsmooth problems, in the numbering of 2001.
module nsb_test19
  use nsb_formulas, only: el_attar_residual, misstate, rosen_suzuki_constraint, &
                          rosen_suzuki_objective
  use nsb_jets, only: jet, abs, combination, compose, constant, exp, first_max, sqrt, total, &
                      unpack_jet, variables, &
                      operator(+), operator(-), operator(*), operator(**)
  use nsb_numbers, only: wp
  use nsb_packed, only: packed_index
  use nsb_problem_setup, only: problem_setup, starting_at
  use nsb_simple_maxima, only: alternating_ramp, goffin, l1_hilbert, max_hilbert, max_magnitude, &
                               max_square
  use nsb_test19_data, only: colville_a, colville_b, colville_c, colville_d, colville_e, &
                             shor_centres, shor_weights, steiner_chain_weights, &
                             steiner_site_weights, steiner_sites, tr48_costs, tr48_demands, &
                             tr48_supplies
  implicit none(type, external)
  private
  public :: setup_test19, evaluate_test19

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

  pure subroutine evaluate_test19(number, x, as_published, f, g, h)
    integer, intent(in) :: number
    real(wp), intent(in) :: x(:)
    logical, intent(in) :: as_published  !! with the slips in two Hessians
    real(wp), intent(out) :: f, g(:)
    real(wp), intent(out) :: h(:)  !! packed; empty if it is not wanted

    h = 0
    select case (number)
    case (19); call max_square(x, f, g, h)
    case (20); call max_magnitude(x, f, g)
    case (21); call tr48(x, f, g)
    case (22); call goffin(x, f, g)
    case (23); call max_hilbert(x, f, g)
    case (24); call l1_hilbert(x, f, g)
    case default
      call unpack_jet(objective(number, variables(x, merge(2, 1, size(h) > 0)), as_published), &
                      f, g, h)
    end select
  end subroutine evaluate_test19

  pure type(jet) function objective(number, x, as_published) result(f)
    integer, intent(in) :: number
    type(jet), intent(in) :: x(:)
    logical, intent(in) :: as_published
    integer :: i

    select case (number)
    case (2)  ! Crescent
      f = x(2) + abs(x(1)**2 + (x(2) - 1)**2 - 1)
    case (3)  ! CB2
      f = first_max([x(1)**2 + x(2)**4, total((2 - x)**2), 2*exp(x(2) - x(1))])
    case (4)  ! CB3
      f = first_max([x(1)**4 + x(2)**2, total((2 - x)**2), 2*exp(x(2) - x(1))])
    case (5)  ! DEM
      f = first_max([5*x(1) + x(2), -5*x(1) + x(2), total(x**2) + 4*x(2)])
    case (6)  ! QL
      f = total(x**2)
      f = first_max([f, f + 10*(-4*x(1) - x(2) + 4), f + 10*(-x(1) - 2*x(2) + 6)])
    case (7)  ! LQ
      f = -total(x)
      f = first_max([f, f + (total(x**2) - 1)])
    case (8)  ! Mifflin 1
      f = 20*first_max([total(x**2) - 1, constant(0.0_wp, x(1))]) - x(1)
    case (9)  ! Mifflin 2
      f = total(x**2) - 1
      f = -x(1) + 2*f + 1.75_wp*abs(f)
    case (10)
      f = wolfe(x, as_published)
    case (11)
      f = rosen_suzuki_objective(x) + 10*first_max([(rosen_suzuki_constraint(i, x), i=0, 3)])
    case (12)  ! Shor
      f = first_max([(shor_weights(i)*total((x - shor_centres(:, i))**2), i=1, 10)])
    case (13)
      f = colville(x)
    case (14)  ! HS78
      f = x(1)*x(2)*x(3)*x(4)*x(5) &
          + 10*(abs(total(x**2) - 10) + abs(x(2)*x(3) - 5*x(4)*x(5)) + abs(x(1)**3 + x(2)**3 + 1))
    case (15)  ! El-Attar
      f = total([(abs(el_attar_residual((i - 1)/10.0_wp, x)), i=1, 51)])
      if (as_published .and. f%second > 0) call misstate(f, 5, 5, f%hessian(packed_index(5, 6)))
    case (16)
      f = first_max([(maxquad_piece(i, x), i=1, 5)])
    case (17)
      f = gill(x)
    case (18)
      f = steiner(x(:6), x(7:))
    case (25)
      f = shell_dual(x)
    case default  ! Rosenbrock
      f = 100*(x(2) - x(1)**2)**2 + (1 - x(1))**2
    end select
  end function objective

  pure type(jet) function wolfe(x, as_published) result(f)
    type(jet), intent(in) :: x(:)
    logical, intent(in) :: as_published

    if (x(1)%value > abs(x(2)%value)) then
      f = 5*sqrt(9*x(1)**2 + 16*x(2)**2)
      return
    end if
    f = 9*x(1) + 16*compose(x(2), abs(x(2)%value), sign(1.0_wp, x(2)%value), 0.0_wp)
    if (x(1)%value < 0) then
      f = f - x(1)**9
      if (as_published) call misstate(f, 1, 1, -72*x(1)%value**8)
    end if
  end function wolfe

  pure type(jet) function colville(x) result(f)
    type(jet), intent(in) :: x(:)
    integer :: i

    f = 50*positive_part(first_max([(colville_b(i) - combination(colville_a(:, i), x), i=1, 10)]))
    do i = 1, 5
      f = f + colville_d(i)*x(i)**3 + colville_e(i)*x(i) + combination(colville_c(:, i), x)*x(i)
    end do
  end function colville

  pure type(jet) function shell_dual(x) result(f)
    type(jet), intent(in) :: x(:)
    type(jet) :: w(5), u(5)
    integer :: j

    do j = 1, 5
      w(j) = combination(colville_c(:, j), x(:5))
      u(j) = -3*colville_d(j)*x(j)**2 - colville_e(j) - 2*w(j) &
             + combination(colville_a(j, :), x(6:))
    end do
    f = 2*abs(combination(colville_d, x(:5)**3)) + total(w*x(:5)) - combination(colville_b, x(6:)) &
        + 100*total(positive_part(u)) + 100*total(positive_part(-x))
  end function shell_dual

  elemental type(jet) function positive_part(a)
    type(jet), intent(in) :: a

    positive_part = first_max([constant(0.0_wp, a), a])
  end function positive_part

  pure type(jet) function maxquad_piece(k, x) result(f)
    integer, intent(in) :: k
    type(jet), intent(in) :: x(:)
    real(wp) :: row(10), order
    integer :: i, j

    order = k
    f = constant(0.0_wp, x(1))
    do i = 1, 10
      do j = 1, 10
        row(j) = exp(real(min(i, j), wp)/max(i, j))*cos(real(i*j, wp))*sin(order)
      end do
      row(i) = 0
      row(i) = abs(sin(order))*i/10 + sum(abs(row))
      f = f + (combination(row, x) - exp(i/order)*sin(i*order))*x(i)
    end do
  end function maxquad_piece

  pure type(jet) function gill(x) result(f)
    type(jet), intent(in) :: x(:)
    type(jet) :: watson
    real(wp) :: powers(10)
    integer :: i, j

    watson = constant(0.0_wp, x(1))
    do i = 1, 29
      powers = [((i/29.0_wp)**j, j=0, 9)]
      watson = watson &
               + (combination([(j*powers(j), j=1, 9)], x(2:)) - combination(powers, x)**2 - 1)**2
    end do
    f = first_max([0.001_wp*(total(x**2) - 0.25_wp)**2 + total((x - 1)**2), &
                   watson + x(1)**2 + (x(2) - x(1)**2 - 1)**2, &
                   total(100*(x(2:) - x(:9)**2)**2 + (1 - x(2:))**2)])
  end function gill

  !> A chain of six points (x, y) from the origin to (5.5, -1), each also tied to a site.
  pure type(jet) function steiner(x, y) result(f)
    type(jet), intent(in) :: x(:), y(:)

    f = length(x(1), y(1)) + length(5.5_wp - x(6), 1 + y(6)) &
        + combination(steiner_site_weights, &
                      length(steiner_sites(1, :) - x, steiner_sites(2, :) - y)) &
        + combination(steiner_chain_weights, length(x(:5) - x(2:), y(:5) - y(2:)))
  end function steiner

  elemental type(jet) function length(across, up)
    type(jet), intent(in) :: across, up

    length = sqrt(across**2 + up**2)
  end function length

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

  !> The dual of a transportation problem between 48 places.
  pure subroutine tr48(x, f, g)
    real(wp), intent(in) :: x(:)
    real(wp), intent(out) :: f, g(:)
    real(wp) :: margins(48)
    integer :: i, j

    f = 0
    g = -tr48_supplies
    do j = 1, 48
      margins = [(x(i) - tr48_costs(packed_index(i, j)), i=1, 48)]
      i = maxloc(margins, 1)
      f = f + tr48_demands(j)*margins(i)
      g(i) = g(i) + tr48_demands(j)
    end do
    f = f - dot_product(tr48_supplies, x)
  end subroutine tr48

end module nsb_test19
