!> The formulas of TEST19's unconstrained problems, all but the plain ones, 19 to 24.
module nsb_jet_test19
  use nsb_jet_numbers, only: jet, abs, combination, compose, constant, exp, first_max, linear, &
                             sqrt, total, operator(+), operator(-), operator(*), operator(**)
  use nsb_jet_shared, only: el_attar_residual, misstate, rosen_suzuki_constraint, &
                            rosen_suzuki_objective, second_derivative, watson_residual
  use nsb_numbers, only: wp
  use nsb_problem_setup, only: test19
  use nsb_test19_data, only: colville_a, colville_b, colville_c, colville_d, colville_e, &
                             shor_centres, shor_weights, steiner_chain_weights, &
                             steiner_site_weights, steiner_sites
  implicit none(type, external)
  private
  public :: test19_piece

contains

  !> The objective; or piece k of it for Maxquad and Gill, which are maxima of costly pieces.
  pure type(jet) function test19_piece(number, k, x, as_published) result(f)
    integer, intent(in) :: number, k
    type(jet), intent(in), contiguous :: x(:)
    logical, intent(in) :: as_published  !! with the slips in two Hessians
    integer :: i

    select case (number)
    case (2)  ! Crescent
      f = x(2) + abs(x(1)**2 + (x(2) - 1)**2 - 1)
    case (3)  ! CB2
      f = first_max([x(1)**2 + x(2)**4, total((2 - x(:2))**2), 2*exp(x(2) - x(1))])
    case (4)  ! CB3
      f = first_max([x(1)**4 + x(2)**2, total((2 - x(:2))**2), 2*exp(x(2) - x(1))])
    case (5)  ! DEM
      f = first_max([5*x(1) + x(2), -5*x(1) + x(2), total(x(:2)**2) + 4*x(2)])
    case (6)  ! QL
      f = total(x(:2)**2)
      f = first_max([f, f + 10*(-4*x(1) - x(2) + 4), f + 10*(-x(1) - 2*x(2) + 6)])
    case (7)  ! LQ
      f = -total(x(:2))
      f = first_max([f, f + (total(x(:2)**2) - 1)])
    case (8)  ! Mifflin 1
      f = 20*first_max([total(x(:2)**2) - 1, constant(0.0_wp)]) - x(1)
    case (9)  ! Mifflin 2
      f = total(x(:2)**2) - 1
      f = -x(1) + 2*f + 1.75_wp*abs(f)
    case (10)
      f = wolfe(x, as_published)
    case (11)
      f = rosen_suzuki_objective(x) + 10*first_max([(rosen_suzuki_constraint(i, x), i=0, 3)])
    case (12)  ! Shor
      f = first_max([(shor_weights(i)*total((x(:5) - shor_centres(:, i))**2), i=1, 10)])
    case (13)
      f = colville(x)
    case (14)  ! HS78
      f = x(1)*x(2)*x(3)*x(4)*x(5) &
          + 10*(abs(total(x**2) - 10) + abs(x(2)*x(3) - 5*x(4)*x(5)) + abs(x(1)**3 + x(2)**3 + 1))
    case (15)  ! El-Attar
      f = total([(abs(el_attar_residual(i, test19, x)), i=1, 51)])
      if (as_published) call misstate(f, 5, 5, second_derivative(f, 5, 6))
    case (16)
      f = maxquad_piece(k, x)
    case (17)
      f = gill_piece(k, x)
    case (18)
      f = steiner(x(:6), x(7:))
    case (25)
      f = shell_dual(x)
    case default  ! Rosenbrock
      f = 100*(x(2) - x(1)**2)**2 + (1 - x(1))**2
    end select
  end function test19_piece

  pure type(jet) function wolfe(x, as_published) result(f)
    type(jet), intent(in), contiguous :: x(:)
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
    type(jet), intent(in), contiguous :: x(:)
    integer :: i

    f = 50*positive_part(first_max([(colville_b(i) - linear(colville_a(:, i), x, 1), i=1, 10)]))
    do i = 1, 5
      f = f + colville_d(i)*x(i)**3 + colville_e(i)*x(i) + linear(colville_c(:, i), x, 1)*x(i)
    end do
  end function colville

  pure type(jet) function shell_dual(x) result(f)
    type(jet), intent(in), contiguous :: x(:)
    type(jet) :: w(5), u(5)
    integer :: j

    do j = 1, 5
      w(j) = linear(colville_c(:, j), x, 1)
      u(j) = -3*colville_d(j)*x(j)**2 - colville_e(j) - 2*w(j) &
             + linear(colville_a(j, :), x, 6)
    end do
    f = 2*abs(combination(colville_d, x(:5)**3)) + total(w*x(:5)) - linear(colville_b, x, 6) &
        + 100*total(positive_part(u)) + 100*total(positive_part(-x))
  end function shell_dual

  elemental type(jet) function positive_part(a)
    type(jet), intent(in) :: a

    positive_part = first_max([constant(0.0_wp), a])
  end function positive_part

  pure type(jet) function maxquad_piece(k, x) result(f)
    integer, intent(in) :: k
    type(jet), intent(in), contiguous :: x(:)
    integer :: i, j, m
    real(wp), parameter :: couplings(10, 10, 5) = reshape( &
      [(((merge(0.0_wp, exp(real(min(i, j), wp)/max(i, j))*cos(real(i*j, wp))*sin(real(m, wp)), &
                i == j), j=1, 10), i=1, 10), m=1, 5)], [10, 10, 5])
    real(wp), parameter :: diagonals(10, 5) = sum(abs(couplings), 1) + reshape( &
      [((abs(sin(real(m, wp)))*i/10, i=1, 10), m=1, 5)], [10, 5])
    real(wp), parameter :: matrices(10, 10, 5) = reshape( &
      [(((merge(diagonals(i, m), couplings(j, i, m), i == j), j=1, 10), i=1, 10), m=1, 5)], &
      [10, 10, 5])
    real(wp), parameter :: slopes(10, 5) = reshape( &
      [((exp(real(i, wp)/m)*sin(real(i*m, wp)), i=1, 10), m=1, 5)], [10, 5])

    f = constant(0.0_wp)
    do i = 1, 10
      f = f + (linear(matrices(:, i, k), x, 1) - slopes(i, k))*x(i)
    end do
  end function maxquad_piece

  pure type(jet) function gill_piece(k, x) result(f)
    integer, intent(in) :: k
    type(jet), intent(in), contiguous :: x(:)
    real(wp) :: powers(10)
    integer :: i, j

    select case (k)
    case (1)
      f = 0.001_wp*(total(x**2) - 0.25_wp)**2 + total((x - 1)**2)
    case (2)
      f = constant(0.0_wp)
      do i = 1, 29
        powers = [((i/29.0_wp)**j, j=0, 9)]
        f = f + watson_residual(powers, x)**2
      end do
      f = f + x(1)**2 + (x(2) - x(1)**2 - 1)**2
    case default
      f = total(100*(x(2:) - x(:9)**2)**2 + (1 - x(2:))**2)
    end select
  end function gill_piece

  !> A chain of six points (x, y) from the origin to (5.5, -1), each also tied to a site.
  pure type(jet) function steiner(x, y) result(f)
    type(jet), intent(in), contiguous :: x(:), y(:)

    f = length(x(1), y(1)) + length(5.5_wp - x(6), 1 + y(6)) &
        + combination(steiner_site_weights, &
                      length(steiner_sites(1, :) - x, steiner_sites(2, :) - y)) &
        + combination(steiner_chain_weights, length(x(:5) - x(2:), y(:5) - y(2:)))
  end function steiner

  elemental type(jet) function length(across, up)
    type(jet), intent(in) :: across, up

    length = sqrt(across**2 + up**2)
  end function length

end module nsb_jet_test19
